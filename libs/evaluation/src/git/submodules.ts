import { readdir, realpath } from "node:fs/promises";
import { join } from "node:path";
import { GitError, printable, quote } from "./git-error";
import { isLocalRepository, parseLocation } from "./location";
import { Mirror, type Operation } from "./mirror";
import { requireCommit } from "./refs";
import { findEntry, writeTree, type TreeEntry, type TreeForm, type Usage } from "./tree";

/** A repository whose own files have been written. */
export interface Parent {
  url: string;
  /** Without links in it. */
  dir: string;
  submodules: Submodule[];
  depth: number;
  form: TreeForm;
}

interface Submodule {
  path: string;
  /** As `.gitmodules` has it: perhaps relative, and not yet checked. */
  url: string;
  rev: string;
}

const MAX_DEPTH = 8;
const MAX_GITMODULES_BYTES = 256 * 1024;

/** Those of `entries` that git would fetch. One that has no URL, or has `update = none`, stays an empty folder. */
export async function readSubmodules(mirror: Mirror, rev: string, entries: TreeEntry[], form: TreeForm) {
  const file = entries.length > 0 ? await findEntry(mirror, rev, ".gitmodules") : null;
  if (file?.kind !== "file") return [];
  const unreadable = (reason: string) =>
    new GitError(`Could not read .gitmodules in ${quote(mirror.url)} (${printable(reason, 300)}). Correct the file.`);
  if (file.size > MAX_GITMODULES_BYTES) throw unreadable(`it has more than ${MAX_GITMODULES_BYTES} bytes`);
  const { ok, stdout, stderr } = await mirror.tryGit(["config", "--no-includes", "-z", "--list", "--blob", file.id]);
  if (!ok) throw unreadable(stderr.trim());

  const settings = new Map<string, string>();
  const sections = new Map<string, string>();
  for (const record of stdout.toString().split("\0")) {
    const [, section, key, value = ""] = /^(submodule\.[^\n]*)\.(path|url|update)\n(.*)$/s.exec(record) ?? [];
    if (section === undefined || key === undefined) continue;
    if (key === "path") sections.set(value, section);
    else settings.set(`${section}.${key}`, value);
  }
  return entries.flatMap(({ path, id }) => {
    const section = sections.get(path) ?? "";
    const url = settings.get(`${section}.url`);
    const isPassedOver = settings.get(`${section}.update`) === "none" && !form.allSubmodules;
    return url === undefined || isPassedOver ? [] : [{ path, url, rev: id }];
  });
}

/** Holds one mirror's lock at a time, so repositories that contain one another cannot deadlock. */
export async function writeSubmodules(parent: Parent, operation: Operation, usage: Usage): Promise<void> {
  for (const submodule of parent.submodules) {
    try {
      await writeSubmodules(await writeSubmodule(parent, submodule, operation, usage), operation, usage);
    } catch (error) {
      if (!(error instanceof GitError) || operation.signal.aborted) throw error;
      throw new GitError(`Submodule ${quote(submodule.path)} of ${quote(parent.url)}: ${error.message}`);
    }
  }
}

async function writeSubmodule(parent: Parent, submodule: Submodule, operation: Operation, usage: Usage) {
  if (parent.depth >= MAX_DEPTH) throw new GitError(`Submodules are nested more than ${MAX_DEPTH} deep. Nest fewer.`);
  const url = submoduleUrl(parent.url, submodule.url);
  const dir = join(parent.dir, submodule.path);
  // A malformed tree can have a link and a submodule under one name.
  if ((await realpath(dir)) !== dir || (await readdir(dir)).length > 0) {
    throw new GitError("Its path is also that of another file. Correct the commit.");
  }
  return Mirror.use(url, operation, async (mirror): Promise<Parent> => {
    const rev = await requireCommit(mirror, submodule.rev, null);
    const { form } = parent;
    const submodules = await readSubmodules(mirror, rev, await writeTree(mirror, rev, dir, usage, form), form);
    return { url, dir, submodules, depth: parent.depth + 1, form };
  });
}

/** A relative URL starts from the parent's own, as if that were a folder, and cannot leave its host. */
export function submoduleUrl(parentUrl: string, given: string): string {
  let url = given;
  if (/^\.\.?\//.test(given)) {
    const [, root = "", path = ""] = /^([\w+]+:\/\/[^/]*\/?|\/|(?:[^:[]|\[[^\]]*\])*:\/?)(.*)$/.exec(parentUrl) ?? [];
    const segments = path.split("/").filter((segment) => segment !== "");
    for (const segment of given.split("/")) {
      if (segment === "" || segment === ".") continue;
      if (segment !== "..") segments.push(segment);
      else if (segments.pop() === undefined) throw new GitError(`${quote(given)} climbs too far. Correct .gitmodules.`);
    }
    url = root.replace(/[^/:]$/, "$&/") + segments.join("/");
  }
  parseLocation(url);
  if (isLocalRepository(url) && !isLocalRepository(parentUrl)) {
    throw new GitError(
      `${quote(url)} is local, but its parent repository is not. Give it a remote URL in .gitmodules.`,
    );
  }
  return url;
}
