import type { Ref } from "@kiln/contracts";
import { FarmClient } from "../farm/client";
import { jobsetPath, parseAddress } from "../jobsets/address";
import { printRows } from "../terminal/listing";
import { printed, printJson, tell, warning } from "../terminal/output";
import type { Cell } from "../terminal/table";
import { harmlessLine } from "../terminal/text";
import type { JsonOption } from "./jobsets";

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
      "No requests.",
    );
  }
  for (const { number, name, head, error, awaitsApproval } of refs) {
    if (awaitsApproval) tell(`After review: kiln request approve ${address} ${number} ${head}`);
    else if (error !== null) tell(warning(harmlessLine(`${number ?? name}: ${error}`)));
  }
}

export async function approveRequest(address: string, number: number, commit: string, { json }: JsonOption) {
  const path = { ...jobsetPath(parseAddress(address)), id: number };
  const request = await new FarmClient().request("POST /projects/{project}/jobsets/{jobset}/requests/{id}/approve", {
    path,
    body: { commit },
  });
  if (json) printJson(request);
  else tell(`Approved commit ${commit} of request ${number}`);
}

function stateOf({ closed, awaitsApproval, pending, error }: Ref): Cell {
  if (closed) return { text: "closed", paint: printed.dim };
  if (awaitsApproval) return { text: "needs approval", paint: printed.yellow };
  if (pending) return { text: "checking", paint: printed.cyan };
  return error === null ? { text: "open", paint: printed.green } : { text: "error", paint: printed.red };
}
