// Pull and merge requests as webhooks and APIs describe them.
import type { SeenRef } from "@kiln/db/jobsets";
import { printable } from "@kiln/evaluation";
import { z } from "zod";

/** Turns users' text into one line that PostgreSQL can store. */
export const SingleLine = z.string().transform((text) => Buffer.from(printable(text, 500)).toString());
export const CommitId = z.string().regex(/^[\da-f]{40}$/, "must be a commit id of 40 hexadecimal digits");

const optional = <T extends z.ZodType>(schema: T) => schema.nullable().catch(null);
const PullRequestNumber = z.int32().positive();
/** The dashboard shows this as a link, so only HTTP and HTTPS are accepted. */
const WebUrl = optional(z.url({ protocol: /^https?$/ }).pipe(SingleLine));
const Timestamp = optional(
  z.coerce
    .date()
    .min(1)
    .max(Date.UTC(9999, 0))
    .transform((date) => date.toISOString()),
);
const RepositoryId = optional(z.int().positive());

/** A pull request counts as a fork's unless it is known to come from the repository itself. */
const isFork = (from: number | null | undefined, into: number | null | undefined) => !from || from !== into;

const Side = z.object({ ref: SingleLine, repo: optional(z.object({ id: RepositoryId })) });

/** A pull request as GitHub, Gitea and Forgejo describe it. */
export const PullRequest = z
  .object({
    number: PullRequestNumber,
    state: z.string(),
    title: optional(SingleLine),
    user: optional(z.object({ login: SingleLine })),
    html_url: WebUrl,
    updated_at: Timestamp,
    head: Side.extend({ sha: CommitId }),
    base: Side,
    flow: optional(z.number()),
  })
  .transform(({ number, head, base, ...pull }): SeenRef => ({
    ref: `refs/pull/${number}/head`,
    kind: "request",
    name: head.ref,
    number,
    title: pull.title,
    author: pull.user?.login ?? null,
    url: pull.html_url,
    head: head.sha,
    target: base.ref,
    // With Gitea's AGit flow, anyone who can read a repository can open a pull request that seems to come from within
    // it.
    fork: isFork(head.repo?.id, base.repo?.id) || head.ref.startsWith("refs/") || Boolean(pull.flow),
    closed: pull.state !== "open",
    updatedAt: pull.updated_at,
  }));

const MergeFields = z.object({
  iid: PullRequestNumber,
  state: z.string(),
  title: optional(SingleLine),
  updated_at: Timestamp,
  source_branch: SingleLine,
  target_branch: SingleLine,
  source_project_id: RepositoryId,
  target_project_id: RepositoryId,
});

const mergeRequest = (merge: z.infer<typeof MergeFields>, rest: Pick<SeenRef, "head" | "author" | "url">): SeenRef => ({
  ...rest,
  ref: `refs/merge-requests/${merge.iid}/head`,
  kind: "request",
  name: merge.source_branch,
  number: merge.iid,
  title: merge.title,
  target: merge.target_branch,
  fork: isFork(merge.source_project_id, merge.target_project_id),
  // GitLab locks a merge request briefly while it merges it.
  closed: merge.state !== "opened" && merge.state !== "locked",
  updatedAt: merge.updated_at,
});

/** A merge request as GitLab's API lists it. */
export const ListedMergeRequest = MergeFields.extend({
  sha: CommitId,
  web_url: WebUrl,
  author: optional(z.object({ username: SingleLine })),
}).transform((merge) =>
  mergeRequest(merge, { head: merge.sha, author: merge.author?.username ?? null, url: merge.web_url }),
);

/**
 * A merge request as GitLab's webhook describes it. `user` is whoever caused the event, who need not be the author. The
 * result is null while the merge request has no commit.
 */
export const MergeRequestEvent = z
  .object({
    user: optional(z.object({ id: z.number(), username: SingleLine })),
    object_attributes: MergeFields.extend({
      last_commit: z.object({ id: CommitId }).nullish(),
      url: WebUrl,
      author_id: optional(z.number()),
    }),
  })
  .transform(({ user, object_attributes: merge }) => {
    const author = user?.id === merge.author_id ? user.username : null;
    return merge.last_commit ? mergeRequest(merge, { head: merge.last_commit.id, author, url: merge.url }) : null;
  });
