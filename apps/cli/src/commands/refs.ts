import type { Ref } from "@kiln/contracts";
import { FarmClient } from "../farm/client";
import { jobsetPath, parseAddress } from "../jobsets/address";
import { type JsonOption, printJson, printStderr, stdoutColours, warning } from "../terminal/output";
import { type Cell, printRows } from "../terminal/table";
import { sanitizeLine } from "../terminal/text";

export async function listRefs(kind: Ref["kind"], address: string, options: JsonOption & { closed?: boolean }) {
  const path = jobsetPath(parseAddress(address));
  const query = { kind, closed: options.closed ?? false };
  const refs = await new FarmClient().list("GET /projects/{project}/jobsets/{jobset}/refs", { path, query });
  if (options.json) {
    printJson({ refs });
    return;
  }
  const common = (ref: Ref) => [stateOf(ref), String(ref.evaluation ?? "-"), ref.head.slice(0, 12)];
  if (kind === "branch") {
    printRows(
      ["BRANCH", "STATE", "EVALUATION", "COMMIT"],
      refs.map((ref) => [ref.name, ...common(ref)]),
      "No branches.",
    );
  } else {
    printRows(
      ["REQUEST", "STATE", "EVALUATION", "COMMIT", "INTO", "AUTHOR", "TITLE"],
      refs.map((ref) => [String(ref.number), ...common(ref), ref.target ?? "-", ref.author ?? "-", ref.title ?? "-"]),
      "No pull requests.",
    );
  }
  for (const { number, name, head, error, awaitsApproval } of refs) {
    if (awaitsApproval) printStderr(`After review: kiln request approve ${address} ${number} ${head}`);
    else if (error !== null) printStderr(warning(sanitizeLine(`${number ?? name}: ${error}`)));
  }
}

export async function approvePullRequest(address: string, number: number, commit: string, { json }: JsonOption) {
  const path = { ...jobsetPath(parseAddress(address)), id: number };
  const pullRequest = await new FarmClient().request(
    "POST /projects/{project}/jobsets/{jobset}/requests/{id}/approve",
    {
      path,
      body: { commit },
    },
  );
  if (json) printJson(pullRequest);
  else printStderr(`Approved commit ${commit} of pull request ${number}`);
}

function stateOf({ closed, awaitsApproval, pending, error }: Ref): Cell {
  if (closed) return { text: "closed", paint: stdoutColours.dim };
  if (awaitsApproval) return { text: "needs approval", paint: stdoutColours.yellow };
  if (pending) return { text: "checking", paint: stdoutColours.cyan };
  return error === null ? { text: "open", paint: stdoutColours.green } : { text: "error", paint: stdoutColours.red };
}
