import { useMaintains } from "../accounts/session";
import { send } from "../api/request";
import { Action } from "../design/action";

interface ControlsProps {
  project: string;
  /** Of the build or the evaluation, in the API. */
  path: string;
  unfinished: boolean;
  /** The button's label, if there is something to restart. */
  restart: string | false;
}

export function Controls({ project, path, unfinished, restart }: ControlsProps) {
  if (!useMaintains(project)) return null;
  const act = (action: string) => () => send("POST", `${path}/${action}`);
  return (
    <>
      {restart && <Action run={act("restart")}>{restart}</Action>}
      {unfinished && <Action run={act("bump")}>Bump</Action>}
      {unfinished && <Action run={act("cancel")}>Cancel</Action>}
    </>
  );
}
