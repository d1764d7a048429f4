import type { ForgeKind } from "@kiln/contracts";
import type { SeenRef } from "@kiln/db/jobsets";
import { InputError, repositoryKeys } from "@kiln/evaluation";
import { z } from "zod";
import { BRANCHES, MAX_REF_LENGTH } from "../../../projects";
import { CommitId, Line, MergeRequestEvent, PullRequest } from "../pull-requests";

export type Happening =
  | { kind: "push"; ref: string; commit: string | null }
  | { kind: "deletion"; ref: string }
  | { kind: "request"; request: SeenRef }
  | { kind: "nothing"; why: string };

export interface ForgeEvent {
  name: string;
  /** The keys of the repository's spellings. */
  repositories: string[];
  /** The full name of its default branch. */
  defaultRef: string | null;
  happening: Happening;
}

const Word = z.string().nullish().catch(null);
const Repository = z
  .object({
    html_url: Word,
    web_url: Word,
    clone_url: Word,
    git_http_url: Word,
    ssh_url: Word,
    git_ssh_url: Word,
    full_name: Word,
    default_branch: Word,
  })
  .nullish()
  .catch(null);
const Payload = z.looseObject(
  { object_kind: Word, repository: Repository, project: Repository },
  "must be a JSON object",
);

const RefName = z
  .string()
  .max(MAX_REF_LENGTH - BRANCHES.length)
  .pipe(Line);
const Push = z.object({ ref: RefName, after: CommitId.nullish().catch(null), deleted: z.boolean().nullish() });
const Deletion = z.object({ ref: RefName, ref_type: z.string() });

/** Throws an InputError if the text is no JSON, or lacks what its kind of event must have. */
export function parseEvent(forge: ForgeKind, header: string | null, json: Buffer): ForgeEvent {
  const payload = check(Payload, parseJson(json));
  const repository = (forge === "gitlab" ? payload.project : null) ?? payload.repository;
  const { html_url, web_url, clone_url, git_http_url, ssh_url, git_ssh_url, full_name, default_branch } =
    repository ?? {};
  const urls = [html_url, web_url, clone_url, git_http_url, ssh_url, git_ssh_url];
  if (forge === "github" && full_name && !urls.some(Boolean)) urls.push(`https://github.com/${full_name}`);
  // GitLab's header is "System Hook" for every event of a hook that an administrator has set.
  const name = Line.parse((forge === "gitlab" ? payload.object_kind : null) ?? header ?? "unnamed");
  return {
    name,
    repositories: repositoryKeys(urls).map((key) => Line.parse(key)),
    defaultRef: default_branch ? BRANCHES + default_branch : null,
    happening: happeningOf(name, payload),
  };
}

function happeningOf(name: string, payload: unknown): Happening {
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
    // Each carries the request's whole state, so the action, which every forge spells differently, does not matter.
    case "pull_request":
      return { kind: "request", request: check(z.object({ pull_request: PullRequest }), payload).pull_request };
    case "merge_request": {
      const request = check(MergeRequestEvent, payload);
      return request ? { kind: "request", request } : { kind: "nothing", why: "The request has no commit yet" };
    }
    case "ping":
      return { kind: "nothing", why: "Hello. Kiln hears this webhook, and its secret is right" };
    default:
      return {
        kind: "nothing",
        why: `Kiln acts on pushes, deletions and requests, and has no use for the event "${name}"`,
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
