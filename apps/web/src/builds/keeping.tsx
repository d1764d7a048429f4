import type { Build } from "@kiln/contracts";
import { useMaintains } from "../accounts/session";
import { request } from "../api/request";
import { Action } from "../design/action";
import { Notice } from "../design/notice";

export function PinButton({ build: { id, project, pinned } }: { build: Build }) {
  if (!useMaintains(project)) return null;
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
