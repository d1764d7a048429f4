import type { Build } from "@kiln/contracts";
import { useIsMaintainer } from "../accounts/session";
import { request } from "../api/request";
import { Action } from "../design/action";
import { Notice } from "../design/notice";

interface ControlsProps {
  project: string;
  /** Whether `id` is that of a build or of an evaluation. */
  of: "builds" | "evaluations";
  id: number;
  unfinished: boolean;
  /** The button's label, if there is something to restart. */
  restart: string | false;
}

export function Controls({ project, of, id, unfinished, restart }: ControlsProps) {
  if (!useIsMaintainer(project)) return null;
  const act = (action: "restart" | "bump" | "cancel") => () =>
    request(`POST /${of}/{id}/{action}`, { path: { id, action } });
  return (
    <>
      {restart && <Action run={act("restart")}>{restart}</Action>}
      {unfinished && <Action run={act("bump")}>Bump</Action>}
      {unfinished && <Action run={act("cancel")}>Cancel</Action>}
    </>
  );
}

export function PinButton({ build: { id, project, pinned } }: { build: Build }) {
  if (!useIsMaintainer(project)) return null;
  const toggle = () => request(`${pinned ? "DELETE" : "PUT"} /builds/{id}/pin`, { path: { id } });
  return <Action run={toggle}>{pinned ? "Unpin" : "Pin"}</Action>;
}

export function OutputsGone() {
  return (
    <Notice tone="warning" title="The outputs are no longer in the cache">
      <p>They were collected as garbage, or lost. They are built again when an evaluation needs them.</p>
    </Notice>
  );
}
