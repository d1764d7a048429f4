// Fetches a flake's locked input into the store. No process here runs any of the user's code, so they may have credentials.
import { mkdir, mkdtemp, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { removeTree, runNix, type LocalStore } from "@kiln/local-nix";
import { FORGE_HOSTS, forgeUrl, GitError, parseLocation, secretFor, type GitSource } from "../../git";
import { splitError } from "../messages/nix-error";
import { nixValue } from "../nix/program";
import type { Jail } from "../process/jail";
import { readNixConf } from "../process/nix-conf";
import { attributeSeconds, type InputAccess } from "../request";
import type { Context } from "../sources/prepared";
import { treeOf, type Tree } from "../sources/store-session";
import type { Locked } from "./lock-file";

/** Its message says why, and follows the input's name. */
export class FetchError extends Error {}

type Token = { token: string; username: string | null };
type Method = () => Promise<Tree>;

/** Git's short form of an SSH address: `user@host:path`. */
const SCP_URL = /^[\w.-]+@\w[\w.-]*:/;
const BY_URL = ["git", "hg", "tarball", "file"];
/** The attributes that say what to fetch. The others describe the result, and older releases of Nix refuse some. */
const LOCATING = [
  "type",
  "url",
  "path",
  "host",
  "owner",
  "repo",
  "ref",
  "rev",
  "submodules",
  "allRefs",
  "shallow",
  "lfs",
  "exportIgnore",
];

export function isRemote({ type, url = "", host = "forge", owner = "", repo = "" }: Locked): boolean {
  // Nix joins a forge's three names into a URL as they are.
  if (FORGE_HOSTS.has(type))
    return /^[\w.-]+(:\d+)?$/.test(host) && !/[\s?#\\]|\/(\.|%2e){2}\//i.test(`/${owner}/${repo}/`);
  return (BY_URL.includes(type) && /^(https?|ssh|git):\/\/\w/.test(url)) || (type === "git" && SCP_URL.test(url));
}

/** Whether the input names one commit. A download's `rev` is only a label, and pins nothing. */
export const isPinnedByCommit = ({ type, rev = "" }: Locked) =>
  (FORGE_HOSTS.has(type) || type === "git" || type === "hg") && /^[0-9a-f]{40}$/.test(rev);

/** Whether fetching the input takes one of the project's credentials, or the farm's SSH key. */
export function needsLogin(locked: Locked, git: InputAccess["git"]): boolean {
  const { url = "" } = locked;
  return url.startsWith("ssh:") || SCP_URL.test(url) || urlsOf(locked).some((one) => secretAt(one, git) !== null);
}

/** Tries each way in turn until one gives the `expected` tree, or any tree if that is null. The tree is then kept. */
export async function fetchLocked(locked: Locked, expected: Tree | null, access: InputAccess, context: Context) {
  if (expected && (await substitute(expected, access, context))) return expected;
  let failure: FetchError | undefined;
  for (const method of methodsFor(locked, access, context)) {
    try {
      const tree = await method();
      if (!expected || tree.narHash === expected.narHash) return tree;
      // With the real hash, the next commit could read whatever a URL that only the API's host reaches has given.
      const given = isPinnedByCommit(locked) ? tree.narHash : "another";
      failure ??= new FetchError(
        `NAR hash mismatch: flake.lock has ${expected.narHash}, but the source gives ${given}. ` +
          'If it has changed on purpose, run "nix flake update" for this input.',
      );
    } catch (error) {
      if (!(error instanceof FetchError || error instanceof GitError)) throw error;
      failure ??= new FetchError(error.message);
      // The other ways to a git repository only make other trees of the same commit.
      if (locked.type === "git" && failure.message === error.message) break;
    }
  }
  throw failure ?? new FetchError("it names nothing to fetch");
}

function methodsFor(locked: Locked, access: InputAccess, context: Context): Method[] {
  const { type, rev, ref = null, submodules = false, lfs } = locked;
  const byNix = (token: Token | null) => () => fetchWithNix(locked, token, context);
  const byGit = (url: string, form: Partial<GitSource>) => () =>
    fetchWithGit({ url, ref, submodules: false, ...form }, rev ?? "", access, context);
  const urls = urlsOf(locked);
  const [url] = urls;
  if (url === undefined || (type === "git" && rev === undefined)) return [byNix(null)];

  if (type === "git") {
    // Nix before 2.20 locked what `git archive` makes of a commit, and such lock files are still about.
    const exact = byGit(url, { submodules, allSubmodules: true, lfs, exportIgnore: locked.exportIgnore === true });
    return [exact, byGit(url, { archive: true }), ...(needsLogin(locked, access.git) ? [] : [byNix(null)])];
  }
  const secret = secretAt(url, access.git);
  const download = byNix(secret && "token" in secret ? secret : null);
  if (!FORGE_HOSTS.has(type)) return [download];
  // A deploy token or an SSH key opens the repository, but not the forge's API. Its tarball is what `git archive` makes.
  const repositories = urls.filter((one) => secretAt(one, access.git)).map((one) => byGit(one, { archive: true }));
  return secret ? [download, ...repositories] : [...repositories, download];
}

/** Where a remote input lies, as the prefixes of credentials name it. A forge has an HTTPS and an SSH address. */
function urlsOf(locked: Locked): string[] {
  const { type, url = "", owner = "", repo = "", host = FORGE_HOSTS.get(type) } = locked;
  let urls: string[] = [];
  if (host !== undefined && FORGE_HOSTS.has(type)) {
    const https = forgeUrl(type, host, owner, repo);
    urls = [https, https.replace("https://", "ssh://git@")];
  } else if (isRemote(locked) && type !== "hg") {
    // Older releases of Nix leave their own parameters in a git URL.
    urls = [url.replace(/\?.*/s, "")];
  }
  return urls.filter((one) => {
    try {
      return Boolean(parseLocation(one));
    } catch (error) {
      // Such a URL is left to Nix, and gets no credential.
      if (error instanceof GitError) return false;
      throw error;
    }
  });
}

const secretAt = (url: string, git: InputAccess["git"]) => secretFor(parseLocation(url), git.credentials);

/** As in Nix, a tree that an upstream cache has is taken from there. Every project may read the upstreams. */
async function substitute({ path }: Tree, access: InputAccess, { store, session, signal }: Context): Promise<boolean> {
  if (!(await access.isUpstream(path))) return false;
  await runNix("nix-store", [...store.args, "--realise", path], { env: store.env, signal });
  return (await session.keep([path])).has(path);
}

function fetchWithGit(source: GitSource, rev: string, access: InputAccess, context: Context): Promise<Tree> {
  const { session, signal } = context;
  return inScratch(context, async (folder) => {
    await access.mirrors.checkOutShallow(source, rev, folder, { ...access.git, signal });
    return session.addTree(folder, signal);
  });
}

/**
 * Each fetch has a jail and a home of its own. Nix's cache there knows a forge's tarball by its commit alone, so a
 * shared one would hand a project what another has fetched, from another repository or with another token.
 */
function fetchWithNix(locked: Locked, token: Token | null, context: Context): Promise<Tree> {
  const { store } = context;
  return inScratch(context, async (home) => {
    const own = { ...store, env: { ...store.env, HOME: home, XDG_CACHE_HOME: join(home, ".cache") } };
    const conf = token ? await confFor(locked, token, home) : readNixConf(store.env).accessTokens;
    const jail = context.newJail(own);
    try {
      return await runFetchTree(locked, token && token.token.trim(), { store: own, jail, conf }, context);
    } finally {
      await jail.remove();
    }
  });
}

/** The line of nix.conf that makes Nix send the token. */
async function confFor(locked: Locked, { token, username }: Token, home: string): Promise<string> {
  const { hostname, host } = new URL(urlsOf(locked)[0] ?? "");
  const password = token.trim();
  // Each line of nix.conf and each word of a netrc file is a setting of its own.
  if (/[\s#"]/.test(password + (username ?? ""))) {
    throw new FetchError('Nix cannot use a token or a user name with white space, "#" or quotes in it.');
  }
  if (FORGE_HOSTS.has(locked.type))
    return `access-tokens = ${host}=${locked.type === "gitlab" ? "PAT:" : ""}${password}`;
  const netrc = `machine ${hostname} login ${username ?? "x-access-token"} password ${password}\n`;
  await writeFile(join(home, "netrc"), netrc, { mode: 0o600 });
  return `netrc-file = ${join(home, "netrc")}`;
}

async function runFetchTree(
  locked: Locked,
  password: string | null,
  { store, jail, conf }: { store: LocalStore; jail: Jail; conf: string },
  context: Context,
): Promise<Tree> {
  const options = { "experimental-features": "nix-command flakes", "restrict-eval": "false", "tarball-ttl": "0" };
  const { program, args, env } = jail.confine({
    program: "nix",
    args: [
      ...[
        "eval",
        "--impure",
        "--raw",
        ...store.args,
        ...Object.entries(options).flatMap((option) => ["--option", ...option]),
      ],
      ...["--expr", fetchExpression(locked)],
    ],
    env: { ...store.env, NIX_CONFIG: conf, GIT_TERMINAL_PROMPT: "0" },
  });
  const late = new AbortController();
  const timer = setTimeout(() => late.abort(), attributeSeconds(context.settings) * 1000);
  const signal = AbortSignal.any([context.signal, late.signal]);
  const { ok, stdout, stderr } = await runNix(program, args, { env, signal }).finally(() => clearTimeout(timer));
  context.signal.throwIfAborted();
  if (late.signal.aborted) throw new FetchError("it took more than a fifth of KILN_EVAL_TIMEOUT");
  if (!ok)
    throw new FetchError(
      explainFailure(password === null ? stderr : stderr.replaceAll(password, "***"), password !== null),
    );
  if (locked.type === "file") return context.session.addTree(store.realPath(stdout), context.signal);
  const tree = treeOf(stdout.split(" ", 1).join(""));
  await context.session.keep([tree.path]);
  return tree;
}

/** Its value is the path of a downloaded file, or else a tree's hash and path. */
function fetchExpression(locked: Locked): string {
  // Before 2.9, `fetchTree` knows no single files.
  if (locked.type === "file") return `builtins.fetchurl ${nixValue({ url: locked.url, name: "source" })}`;
  // Given the hash, Nix would take the tree from the store without asking the source.
  const attrs = Object.entries(locked).filter(([key, value]) => LOCATING.includes(key) && value !== false);
  // Interpolating the path makes a Nix with lazy trees copy it into the store.
  return `let tree = builtins.fetchTree ${nixValue(Object.fromEntries(attrs))}; in "\${tree.narHash} \${tree.outPath}"`;
}

function explainFailure(stderr: string, hadToken: boolean): string {
  const { main } = splitError(stderr.slice(Math.max(0, stderr.search(/^error:/m))));
  // A response's body is the server's text, and may be a whole page.
  const said = main.replace(/^error: /, "").replace(/\s*(response body:|\(use '--show-trace')[^]*/, "");
  if (/rate limit/i.test(main) || !/HTTP error 40[134]/.test(said)) return said;
  // To those without access, forges answer that a private repository does not exist.
  if (!hadToken) return `${said}. If it is private, store a credential for it, with "kiln project credential add".`;
  const verb = said.includes("HTTP error 404") ? "has no such source, or refused" : "refused";
  return `the server ${verb} the stored token (${said}). Store one that can read it, with "kiln project credential add".`;
}

async function inScratch<T>({ settings }: Context, work: (folder: string) => Promise<T>): Promise<T> {
  await mkdir(settings.scratch, { recursive: true });
  const folder = await mkdtemp(join(settings.scratch, "input-"));
  try {
    return await work(folder);
  } finally {
    await removeTree(folder);
  }
}
