import type { ForgeKind } from "@kiln/contracts";
import type { CommitState } from "@kiln/db/forges";
import type { SeenRef } from "@kiln/db/jobsets";
import { printable } from "@kiln/evaluation";
import type { z } from "zod";
import { ListedMergeRequest, PullRequest } from "./pull-requests";

export interface OutgoingStatus {
  commit: string;
  context: string;
  state: CommitState;
  description: string;
  targetUrl: string;
  /** The ref of the pull request, if it comes from a fork. */
  forkRef: string | null;
}

/** How the forges' APIs differ. */
export interface Dialect {
  /** Derives the API's URL from the URL of the forge's front page. */
  api(url: string): string;
  /** Returns a repository's path within the API. */
  repository(path: string): string;
  authorization(token: string): string;
  pullRequestsPath: string;
  /** The query string that lists one page of open pull requests. */
  openQuery: string;
  pullRequest: z.ZodType<SeenRef>;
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
const fitDescription = (text: string, length: number) =>
  printable(text.replace(/[\u{10000}-\u{10ffff}]/gu, "?"), length);

const github: Dialect = {
  api(url) {
    const { hostname } = new URL(url);
    return hostname === "github.com" || hostname.endsWith(".ghe.com") ? `https://api.${hostname}` : `${url}/api/v3`;
  },
  repository: (path) => `/repos/${path.split("/").map(encodeURIComponent).join("/")}`,
  authorization: (token) => `Bearer ${token}`,
  pullRequestsPath: "/pulls",
  openQuery: "state=open&per_page=100",
  pullRequest: PullRequest,
  status: ({ context, state, description, targetUrl }) => ({
    context,
    state: STATES[state].github,
    description: fitDescription(description, 140),
    target_url: targetUrl,
  }),
};

const gitea: Dialect = {
  ...github,
  api: (url) => `${url}/api/v1`,
  authorization: (token) => `token ${token}`,
  openQuery: "state=open&limit=50",
};

const gitlab: Dialect = {
  api: (url) => `${url}/api/v4`,
  repository: (path) => `/projects/${encodeURIComponent(path)}`,
  authorization: (token) => `Bearer ${token}`,
  pullRequestsPath: "/merge_requests",
  openQuery: "state=opened&per_page=100",
  pullRequest: ListedMergeRequest,
  status: ({ context, state, description, targetUrl, forkRef }) => ({
    name: context,
    state: STATES[state].gitlab,
    description: fitDescription(description, 255),
    // GitLab rejects the whole status if its URL is longer than this.
    target_url: targetUrl.length > 255 ? undefined : targetUrl,
    // GitLab looks for a branch that has the commit, and a fork's commit is on none.
    ref: forkRef ?? undefined,
  }),
};

export const DIALECTS: Record<ForgeKind, Dialect> = { github, gitea, gitlab };
