import { useMaintains } from "../accounts/session";
import { request } from "../api/request";
import { Action } from "../design/action";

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
  if (!useMaintains(project)) return null;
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
