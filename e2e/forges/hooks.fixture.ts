import { createHmac, randomUUID } from "node:crypto";
import type { ForgeKind, WebhookAnswer } from "@kiln/contracts";
import type { FarmClient } from "@kiln/testkit";
import { describeRequest, type PullRequest } from "./stand-in.fixture";

export const FARM_SECRET = "the-farm-wide-secret";

export interface Hook {
  kind: ForgeKind;
  event: string;
  /** A string is sent as it is. */
  payload: object | string;
}

export interface Sending {
  /** With null, the webhook carries no signature and no token. */
  secret?: string | null;
  id?: string;
  asForm?: boolean;
  headers?: Record<string, string>;
}

/** Sends a webhook with the headers that its forge gives it. */
export async function send(farm: FarmClient, { kind, event, payload }: Hook, sending: Sending = {}) {
  const { secret = FARM_SECRET, id = randomUUID(), asForm } = sending;
  const json = typeof payload === "string" ? payload : JSON.stringify(payload, null, 2);
  const body = asForm ? new URLSearchParams({ payload: json }).toString() : json;
  const sign = (bytes: string) =>
    createHmac("sha256", secret ?? "")
      .update(bytes)
      .digest("hex");
  const own = {
    github: [{ "x-github-event": event, "x-github-delivery": id }, { "x-hub-signature-256": `sha256=${sign(body)}` }],
    gitea: [{ "x-gitea-event": event, "x-gitea-delivery": id }, { "x-gitea-signature": sign(json) }],
    gitlab: [{ "x-gitlab-event": event, "idempotency-key": id }, { "x-gitlab-token": secret ?? "" }],
  }[kind];
  const type = asForm ? "application/x-www-form-urlencoded" : "application/json";
  const headers = {
    connection: "close",
    "content-type": type,
    ...own[0],
    ...(secret !== null && own[1]),
    ...sending.headers,
  };
  const response = await fetch(`${farm.url}/api/push-${kind}`, { method: "POST", headers, body });
  return { ...((await response.json()) as WebhookAnswer & { detail?: string }), status: response.status };
}

function about(kind: ForgeKind, url: string) {
  const page = url.replace(/\.git$/, "");
  return kind === "gitlab"
    ? { project: { web_url: page, git_http_url: url, default_branch: "main" } }
    : { repository: { html_url: page, clone_url: url, default_branch: "main" } };
}

export function pushHook(kind: ForgeKind, url: string, branch: string, commit: string): Hook {
  const payload = { ...about(kind, url), ref: `refs/heads/${branch}`, after: commit };
  return kind === "gitlab"
    ? { kind, event: "Push Hook", payload: { ...payload, object_kind: "push" } }
    : { kind, event: "push", payload };
}

export function deletionHook(kind: ForgeKind, url: string, branch: string): Hook {
  if (kind === "gitea")
    return { kind, event: "delete", payload: { ...about(kind, url), ref: branch, ref_type: "branch" } };
  const { event, payload } = pushHook(kind, url, branch, "0".repeat(40));
  return { kind, event, payload: Object.assign({}, payload, kind === "github" && { deleted: true }) };
}

export function pullRequestHook(kind: ForgeKind, url: string, request: PullRequest): Hook {
  const described = describeRequest(kind, request);
  if (kind !== "gitlab") {
    const action = !request.open ? "closed" : kind === "github" ? "synchronize" : "synchronized";
    return { kind, event: "pull_request", payload: { ...about(kind, url), action, pull_request: described } };
  }
  const attributes = { ...described, sha: undefined, last_commit: { id: request.head }, author_id: 5 };
  const payload = { object_kind: "merge_request", user: { id: 5, username: "author" }, object_attributes: attributes };
  return { kind, event: "Merge Request Hook", payload: { ...about(kind, url), ...payload } };
}
