import type { ForgeKind } from "@kiln/contracts";
import type { CommitState } from "@kiln/db/forges";
import type { SeenRef } from "@kiln/db/jobsets";
import { printable } from "@kiln/evaluation";
import type { z } from "zod";
import { ListedMergeRequest, PullRequest } from "../pull-requests";

export interface OutgoingStatus {
  commit: string;
  context: string;
  state: CommitState;
  description: string;
  targetUrl: string;
  /** The ref of the request, if that comes from a fork. */
  forkRef: string | null;
}

/** How the forges' APIs differ. */
export interface Dialect {
  /** The address of the API, from that of the front page. */
  api(url: string): string;
  /** The path of a repository in it. */
  repository(path: string): string;
  authorization(token: string): string;
  requests: string;
  /** The query for a page of the open ones. */
  open: string;
  request: z.ZodType<SeenRef>;
  status(status: OutgoingStatus): object;
}

const STATES = {
  waiting: { github: "pending", gitlab: "pending" },
  running: { github: "pending", gitlab: "running" },
  success: { github: "success", gitlab: "success" },
  failure: { github: "failure", gitlab: "failed" },
  error: { github: "error", gitlab: "failed" },
  cancelled: { github: "error", gitlab: "canceled" },
} satisfies Record<CommitState, object>;

/** GitHub refuses a description with a character that takes four bytes. */
const fitted = (text: string, length: number) => printable(text.replace(/[\u{10000}-\u{10ffff}]/gu, "?"), length);

const github: Dialect = {
  api(url) {
    const { hostname } = new URL(url);
    return hostname === "github.com" || hostname.endsWith(".ghe.com") ? `https://api.${hostname}` : `${url}/api/v3`;
  },
  repository: (path) => `/repos/${path.split("/").map(encodeURIComponent).join("/")}`,
  authorization: (token) => `Bearer ${token}`,
  requests: "/pulls",
  open: "state=open&per_page=100",
  request: PullRequest,
  status: ({ context, state, description, targetUrl }) => ({
    context,
    state: STATES[state].github,
    description: fitted(description, 140),
    target_url: targetUrl,
  }),
};

const gitea: Dialect = {
  ...github,
  api: (url) => `${url}/api/v1`,
  authorization: (token) => `token ${token}`,
  open: "state=open&limit=50",
};

const gitlab: Dialect = {
  api: (url) => `${url}/api/v4`,
  repository: (path) => `/projects/${encodeURIComponent(path)}`,
  authorization: (token) => `Bearer ${token}`,
  requests: "/merge_requests",
  open: "state=opened&per_page=100",
  request: ListedMergeRequest,
  status: ({ context, state, description, targetUrl, forkRef }) => ({
    name: context,
    state: STATES[state].gitlab,
    description: fitted(description, 255),
    // With a longer one the whole status is refused.
    target_url: targetUrl.length > 255 ? undefined : targetUrl,
    // GitLab looks for a branch that has the commit, and a fork's commit is on none.
    ref: forkRef ?? undefined,
  }),
};

export const DIALECTS: Record<ForgeKind, Dialect> = { github, gitea, gitlab };
