// Pull and merge requests as webhooks and APIs describe them.
import type { SeenRef } from "@kiln/db/jobsets";
import { printable } from "@kiln/evaluation";
import { z } from "zod";

/** Users' text, as one line that PostgreSQL can store. */
export const Line = z.string().transform((text) => Buffer.from(printable(text, 500)).toString());
export const CommitId = z.string().regex(/^[\da-f]{40}$/, "must be a commit id of 40 hexadecimal digits");

const optional = <T extends z.ZodType>(schema: T) => schema.nullable().catch(null);
const RequestNumber = z.int32().positive();
/** It becomes a link. */
const Page = optional(z.url({ protocol: /^https?$/ }).pipe(Line));
const Moment = optional(
  z.coerce
    .date()
    .min(1)
    .max(Date.UTC(9999, 0))
    .transform((date) => date.toISOString()),
);
const RepositoryId = optional(z.int().positive());

/** Whatever is not known to come from the repository itself counts as a fork. */
const isFork = (from: number | null | undefined, into: number | null | undefined) => !from || from !== into;

const Side = z.object({ ref: Line, repo: optional(z.object({ id: RepositoryId })) });

/** GitHub's, Gitea's and Forgejo's. */
export const PullRequest = z
  .object({
    number: RequestNumber,
    state: z.string(),
    title: optional(Line),
    user: optional(z.object({ login: Line })),
    html_url: Page,
    updated_at: Moment,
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
    // With Gitea's AGit flow, whoever can read a repository can open a request that seems to come from within it.
    fork: isFork(head.repo?.id, base.repo?.id) || head.ref.startsWith("refs/") || Boolean(pull.flow),
    closed: pull.state !== "open",
    updatedAt: pull.updated_at,
  }));

const MergeFields = z.object({
  iid: RequestNumber,
  state: z.string(),
  title: optional(Line),
  updated_at: Moment,
  source_branch: Line,
  target_branch: Line,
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
  // It is locked for the moment of its merge.
  closed: merge.state !== "opened" && merge.state !== "locked",
  updatedAt: merge.updated_at,
});

/** As GitLab's API lists it. */
export const ListedMergeRequest = MergeFields.extend({
  sha: CommitId,
  web_url: Page,
  author: optional(z.object({ username: Line })),
}).transform((merge) =>
  mergeRequest(merge, { head: merge.sha, author: merge.author?.username ?? null, url: merge.web_url }),
);

/** As GitLab's webhook has it. Its user is whoever caused the event. Null while the request has no commit. */
export const MergeRequestEvent = z
  .object({
    user: optional(z.object({ id: z.number(), username: Line })),
    object_attributes: MergeFields.extend({
      last_commit: z.object({ id: CommitId }).nullish(),
      url: Page,
      author_id: optional(z.number()),
    }),
  })
  .transform(({ user, object_attributes: merge }) => {
    const author = user?.id === merge.author_id ? user.username : null;
    return merge.last_commit ? mergeRequest(merge, { head: merge.last_commit.id, author, url: merge.url }) : null;
  });
