import type { Evaluation, PastEvaluation, Ref } from "@kiln/contracts";
import { outcome } from "../evaluations/outcome";
import type { Status } from "../statuses/appearance";

/** A ref's latest evaluation may be of an earlier commit, and then says nothing about its head. */
export function stateOfHead(
  ref: Pick<Ref, "head" | "pending" | "awaitsApproval" | "closed" | "error">,
  latest: (PastEvaluation & Pick<Evaluation, "inputs">) | undefined,
): { status: Status; error: string | null } {
  const isOfHead = Object.values(latest?.inputs ?? {}).some(({ revision }) => revision === ref.head);
  if (!isOfHead && ref.closed) return { status: "cancelled", error: null };
  if (!isOfHead && (ref.pending || ref.awaitsApproval)) return { status: "queued", error: null };
  if (ref.error !== null) return { status: "eval-error", error: ref.error };
  return { status: latest ? outcome(latest) : "queued", error: null };
}
