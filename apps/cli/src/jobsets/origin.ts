import { existsSync } from "node:fs";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import type { Input } from "@kiln/contracts";
import { absolutePath } from "../inputs/parse";
import { CommandError } from "../terminal/exit";

/** Where a jobset's expression comes from. */
export interface Origin {
  place: Input | { type: "flake"; value: string };
  /** The repository as git addresses it. Credentials are kept under this. */
  repository: string;
  branch: string | undefined;
}

const FORGES: Record<string, string> = { github: "github.com", gitlab: "gitlab.com", sourcehut: "git.sr.ht" };
const FORGE_REFERENCE = /^(github|gitlab|sourcehut):([^/?]+\/[^/?]+)(?:\/([^?]+))?(?:\?(.*))?$/;
const FLAKE_REFERENCE = /^(git\+\w+:|path:)/;

/** Reads a git URL, a flake reference or a local path. */
export function parseOrigin(url: string, options: { branch?: string; flake?: boolean }): Origin {
  if (FORGE_REFERENCE.test(url) || FLAKE_REFERENCE.test(url)) return flakeOrigin(url, options.branch);
  if (!/^[^/]+:/.test(url)) return localOrigin(absolutePath(url), options);
  // Hydra's users write the branch after the URL.
  const [, repository = url, written] = /^(\S+)\s+(\S+)$/.exec(url.trim()) ?? [];
  const branch = options.branch ?? written;
  if (!options.flake) return gitOrigin(repository, branch);
  return flakeOrigin(`git+${repository.replace(/^([^/:]+):(?!\/\/)\/?/, "ssh://$1/")}`, branch);
}

function gitOrigin(repository: string, branch: string | undefined): Origin {
  return { place: { type: "git", value: branch ? `${repository} ${branch}` : repository }, repository, branch };
}

function localOrigin(path: string, { branch, flake }: { branch?: string; flake?: boolean }): Origin {
  // A path that is not on this host may be on the farm's.
  const isRepository = !existsSync(path) || [".git", "HEAD"].some((name) => existsSync(join(path, name)));
  if (!isRepository) {
    if (branch) throw new CommandError(`--branch: ${path} is not the top of a git repository.`);
    return { place: { type: "path", value: path }, repository: path, branch };
  }
  const url = pathToFileURL(path).href;
  // A space would start the branch.
  return flake ? flakeOrigin(`git+${url}`, branch) : gitOrigin(/\s/.test(path) ? url : path, branch);
}

function flakeOrigin(reference: string, branch: string | undefined): Origin {
  const [, forge = "", path, segment] = FORGE_REFERENCE.exec(reference) ?? [];
  const [base = "", query] = reference.split("?");
  const parameters = new URLSearchParams(query);
  const written = segment ?? parameters.get("ref") ?? undefined;
  if (written && branch) throw new CommandError(`--branch: ${reference} names a branch already.`);
  const ref = branch && encodeURIComponent(branch).replaceAll("%2F", "/");
  return {
    place: { type: "flake", value: ref ? `${reference}${query ? "&" : "?"}ref=${ref}` : reference },
    repository: path ? `https://${parameters.get("host") ?? FORGES[forge]}/${path}` : base.replace(/^git\+/, ""),
    branch: branch ?? written,
  };
}

/** The names that a jobset gets unless it is given others. */
export function namesFor({ repository, branch }: Origin): { project: string; name: string } {
  const last = repository
    .replace(/\/*(\.git)?\/*$/, "")
    .split(/[/:]/)
    .at(-1);
  return { project: toName(last) || "project", name: toName(branch?.replace(/^refs\/(heads|tags)\//, "")) || "main" };
}

function toName(text = ""): string {
  return text
    .replace(/(%[0-9A-F]{2}|[^\w.-])+/g, "-")
    .replace(/^[.-]+/, "")
    .slice(0, 100);
}
