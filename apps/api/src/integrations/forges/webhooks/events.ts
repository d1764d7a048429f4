import type { ForgeKind } from "@kiln/contracts";
import type { SeenRef } from "@kiln/db/jobsets";
import { InputError, repositoryKeys } from "@kiln/evaluation";
import { z } from "zod";
import { BRANCHES, MAX_REF_LENGTH } from "../../../projects";
import { CommitId, MergeRequestEvent, PullRequest, SingleLine } from "../api/pull-requests";

export type RepositoryChange =
  | { kind: "push"; ref: string; commit: string | null }
  | { kind: "deletion"; ref: string }
  | { kind: "pull-request"; pullRequest: SeenRef }
  | { kind: "nothing"; why: string };

export interface ForgeEvent {
  name: string;
  /** The repository's key for each of its URLs. */
  repositories: string[];
  /** The full name of its default branch. */
  defaultRef: string | null;
  change: RepositoryChange;
}

const OptionalText = z.string().nullish().catch(null);
const Repository = z
  .object({
    html_url: OptionalText,
    web_url: OptionalText,
    clone_url: OptionalText,
    git_http_url: OptionalText,
    ssh_url: OptionalText,
    git_ssh_url: OptionalText,
    full_name: OptionalText,
    default_branch: OptionalText,
  })
  .nullish()
  .catch(null);
const Payload = z.looseObject(
  { object_kind: OptionalText, repository: Repository, project: Repository },
  "must be a JSON object",
);

const RefName = z
  .string()
  .max(MAX_REF_LENGTH - BRANCHES.length)
  .pipe(SingleLine);
const Push = z.object({ ref: RefName, after: CommitId.nullish().catch(null), deleted: z.boolean().nullish() });
const Deletion = z.object({ ref: RefName, ref_type: z.string() });

/** Throws an InputError if the text is not JSON, or lacks a field that its kind of event must have. */
export function parseEvent(forge: ForgeKind, header: string | null, json: Buffer): ForgeEvent {
  const payload = check(Payload, parseJson(json));
  const repository = (forge === "gitlab" ? payload.project : null) ?? payload.repository;
  const { html_url, web_url, clone_url, git_http_url, ssh_url, git_ssh_url, full_name, default_branch } =
    repository ?? {};
  const urls = [html_url, web_url, clone_url, git_http_url, ssh_url, git_ssh_url];
  if (forge === "github" && full_name && !urls.some(Boolean)) urls.push(`https://github.com/${full_name}`);
  // GitLab's header is "System Hook" for every event of a hook that an administrator has set.
  const name = SingleLine.parse((forge === "gitlab" ? payload.object_kind : null) ?? header ?? "unnamed");
  return {
    name,
    repositories: repositoryKeys(urls).map((key) => SingleLine.parse(key)),
    defaultRef: default_branch ? BRANCHES + default_branch : null,
    change: changeOf(name, payload),
  };
}

function changeOf(name: string, payload: unknown): RepositoryChange {
  switch (name) {
    case "push":
    case "tag_push":
    case "Push Hook": {
      const { ref, after, deleted } = check(Push, payload);
      return deleted || /^0+$/.test(after ?? "")
        ? { kind: "deletion", ref }
        : { kind: "push", ref, commit: after ?? null };
    }
    case "delete": {
      const { ref, ref_type } = check(Deletion, payload);
      const prefix = ref_type === "branch" ? BRANCHES : "refs/tags/";
      return { kind: "deletion", ref: ref.startsWith(prefix) ? ref : prefix + ref };
    }
    // Each event carries the pull request's whole state, so its action, which every forge names differently, is
    // ignored.
    case "pull_request":
      return {
        kind: "pull-request",
        pullRequest: check(z.object({ pull_request: PullRequest }), payload).pull_request,
      };
    case "merge_request": {
      const pullRequest = check(MergeRequestEvent, payload);
      return pullRequest
        ? { kind: "pull-request", pullRequest }
        : { kind: "nothing", why: "The merge request has no commit yet" };
    }
    case "ping":
      return { kind: "nothing", why: "Hello. Kiln hears this webhook, and its secret is right" };
    default:
      return {
        kind: "nothing",
        why: `Kiln acts on pushes, deletions and pull requests, and has no use for the event "${name}"`,
      };
  }
}

function parseJson(json: Buffer): unknown {
  try {
    return JSON.parse(json.toString());
  } catch {
    throw new InputError("The payload is not valid JSON. Set the webhook's content type to application/json");
  }
}

function check<T>(schema: z.ZodType<T>, payload: unknown): T {
  const result = schema.safeParse(payload);
  if (result.success) return result.data;
  const faults = result.error.issues.slice(0, 3).map(({ path, message }) => `${path.join(".")} ${message}`.trim());
  throw new InputError(`The payload is not what a forge sends: ${faults.join("; ")}`);
}
