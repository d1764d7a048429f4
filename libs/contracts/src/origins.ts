// This file imports only types, so that the CLI and the dashboard read an address alike without loading zod.
import type { Input } from "./inputs";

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

export interface OriginOptions {
  branch?: string;
  /** Keep a git URL as a flake reference. */
  flake?: boolean;
}

/** An option cannot be combined with the address. */
export class OriginError extends Error {
  constructor(
    readonly option: keyof OriginOptions,
    message: string,
  ) {
    super(message);
  }
}

/** Whether the address is a local path, which has neither a scheme nor a host. */
export const isPath = (address: string) => !/^[^/]+:/.test(address);

/** Reads a git URL or a flake reference. */
export function urlOrigin(url: string, options: OriginOptions): Origin {
  if (FORGE_REFERENCE.test(url) || FLAKE_REFERENCE.test(url)) return flakeOrigin(url, options.branch);
  // Hydra's users write the branch after the URL, and further words after that.
  const [repository = url, written, ...words] = url.trim().split(/\s+/);
  const branch = options.branch ?? written;
  if (written && branch !== written) throw new OriginError("branch", `${url} names a branch already.`);
  if (!options.flake) return gitOrigin(repository, branch, words);
  if (words.length > 0) throw new OriginError("flake", `a flake reference has no place for "${words.join(" ")}".`);
  return flakeOrigin(`git+${repository.replace(/^([^/:]+):(?!\/\/)\/?/, "ssh://$1/")}`, branch);
}

/** Reads an absolute path on the farm's host. */
export function pathOrigin(path: string, isRepository: boolean, { branch, flake }: OriginOptions): Origin {
  if (!isRepository) {
    if (branch || flake)
      throw new OriginError(branch ? "branch" : "flake", `${path} is not the top of a git repository.`);
    return { place: { type: "path", value: path }, repository: path, branch };
  }
  const url = `file://${encodeURI(path).replace(/[?#]/g, encodeURIComponent)}`;
  // In a git input a space separates the URL from the branch, so a path with spaces is given as a URL.
  return flake ? flakeOrigin(`git+${url}`, branch) : gitOrigin(/\s/.test(path) ? url : path, branch);
}

/** Prefixes are shown to every reader, so a user's name and password are left out. */
export const credentialPrefix = ({ repository }: Origin) => repository.replace(/^(https?:\/\/)[^/]*@/, "$1");

function gitOrigin(repository: string, branch: string | undefined, words: string[] = []): Origin {
  const value = branch ? [repository, branch, ...words].join(" ") : repository;
  return { place: { type: "git", value }, repository, branch };
}

function flakeOrigin(reference: string, branch: string | undefined): Origin {
  const [, forge = "", path, segment] = FORGE_REFERENCE.exec(reference) ?? [];
  const [base = "", query] = reference.split("?");
  const parameters = new URLSearchParams(query);
  const written = segment ?? parameters.get("ref") ?? undefined;
  if (written && branch) throw new OriginError("branch", `${reference} names a branch already.`);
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
