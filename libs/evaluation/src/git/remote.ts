import { existsSync } from "node:fs";
import { rm, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { secretFor } from "./credentials";
import { gitEnvironment } from "./environment";
import { explainFetchFailure, REDIRECTED } from "./fetch-failure";
import { GitError, quote } from "./git-error";
import { parseLocation } from "./location";
import type { Mirror } from "./mirror";
import { run, type RunResult } from "./run";

const KEY_FILE = "ssh-key";
const NEW_KEY_FILE = "ssh-key-new";
const MAX_OUTPUT_BYTES = 16 * 1024 ** 2;
const MAX_STALL_SECONDS = 120;
const NOT_THERE =
  /couldn't find remote ref|not our ref|unadvertised object|no such remote ref|did not send all necessary|support shallow/;

/** Paths are relative to the mirror's home, because ssh gives a meaning to spaces and "%" in them. */
const SSH_COMMAND = [
  `ssh -F /dev/null -i ${KEY_FILE}`,
  // Unlike -i, this option does not complain of a missing file.
  `IdentityFile=${NEW_KEY_FILE}`,
  "BatchMode=yes",
  "IdentitiesOnly=yes",
  "IdentityAgent=none",
  "PreferredAuthentications=publickey",
  "StrictHostKeyChecking=accept-new",
  "'UserKnownHostsFile=../known_hosts ~/.ssh/known_hosts'",
  "UpdateHostKeys=no",
  "ConnectTimeout=60",
  "ServerAliveInterval=30",
  "LogLevel=ERROR",
].join(" -o ");

/** If this process dies, the kernel signals `timeout`, which has no limit here but passes that on to its whole group. */
const ENDS_WITH_PARENT = ["--pdeathsig", "TERM", "--", "timeout", "0"];
const CREDENTIAL_HELPER = `!f() { printf 'username=%s\\npassword=%s\\n' "$KILN_GIT_USERNAME" "$KILN_GIT_PASSWORD"; }; f`;
const FETCH = ["git", "fetch", "--prune", "--update-shallow", "--no-write-fetch-head", "--no-recurse-submodules"];

/**
 * Fetches `refspec`, and makes the mirror's tags equal to the remote's, since `git describe` depends on them.
 * False if the remote answers, but does not have or give what was asked for.
 */
export async function fetchFromRemote(mirror: Mirror, refspec: string): Promise<boolean> {
  await mirror.removeLeftovers();
  if (!mirror.operation.shallow)
    return (await askRemote(mirror, FETCH, [refspec, "+refs/tags/*:refs/tags/*"])) !== null;
  // A commit that cannot be had by its hash has to be looked for in the history of a branch.
  const deepen = existsSync(join(mirror.gitDir, "shallow")) ? ["--unshallow"] : [];
  const depth = /^\+[\da-f]{40}:/i.test(refspec) ? ["--depth=1"] : deepen;
  return (await askRemote(mirror, [...FETCH, "--no-tags", ...depth], [refspec])) !== null;
}

/** Fetches what it can of the commit's Git LFS objects into the mirror, and returns what git-lfs complained of. */
export function fetchLfsObjects(mirror: Mirror, rev: string): Promise<string> {
  const { url } = mirror;
  return withRemote(mirror, async (runAtRemote, token) => {
    const config: Record<string, string> = { "remote.origin.url": url.startsWith("/") ? pathToFileURL(url).href : url };
    // The objects often lie on another host. Unlike a header, a credential helper answers only for the repository's own.
    if (token) config[`credential.${new URL(url).origin}.helper`] = CREDENTIAL_HELPER;
    const env = { KILN_GIT_USERNAME: token?.username, KILN_GIT_PASSWORD: token?.password };
    return (await runAtRemote(["git", "lfs", "fetch", "origin", rev], config, env)).stderr;
  });
}

export interface RemoteRefs {
  /** The full name of the default branch. */
  head: string | null;
  /** Commits by full name. */
  refs: Map<string, string>;
}

/** The remote's refs that match these patterns, or end in a match. */
export async function listRemote(mirror: Mirror, patterns: readonly string[]): Promise<RemoteRefs> {
  const output = await askRemote(mirror, ["git", "ls-remote", "--symref"], ["HEAD", ...patterns]);
  if (output === null || output.length >= MAX_OUTPUT_BYTES) {
    throw new GitError(`The refs of ${quote(mirror.url)} cannot be listed within ${MAX_OUTPUT_BYTES / 1024 ** 2} MiB.`);
  }
  const text = output.toString();
  const refs = Array.from(
    text.matchAll(/^([\da-f]{40})\t(refs\/[^\n]+)$/gm),
    ([, commit = "", ref = ""]) => [ref, commit] as const,
  );
  return { head: /^ref: (\S+)\tHEAD$/m.exec(text)?.[1] ?? null, refs: new Map(refs) };
}

/** The command's output. Null if the remote does not have or give what was asked for. */
function askRemote(mirror: Mirror, command: readonly string[], refs: readonly string[]): Promise<Buffer | null> {
  const { url, operation } = mirror;
  const location = parseLocation(url);
  return withRemote(mirror, async (runAtRemote, token) => {
    // After a redirect, git would send the header to wherever that led.
    const config = token && {
      "http.extraHeader": `Authorization: Basic ${token.basic}`,
      "http.followRedirects": "false",
    };
    const askAt = (address: string) => runAtRemote([...command, "--", address, ...refs], config ?? {});
    let { ok, stdout, stderr } = await askAt(url);
    // GitLab redirects to the spelling with ".git", which is under the same prefix.
    if (!ok && REDIRECTED.test(stderr) && location.segments.length > 0 && !/\.git\/*$/.test(url)) {
      const again = await askAt(url.replace(/\/*$/, ".git"));
      if (again.ok || NOT_THERE.test(again.stderr)) ({ ok, stdout, stderr } = again);
    }
    if (ok || NOT_THERE.test(stderr)) return ok ? stdout : null;
    const hadCredential = secretFor(location, operation.credentials) !== null;
    throw explainFetchFailure(url, stderr, { hadCredential, folder: operation.folder });
  });
}

type Token = Record<"username" | "password" | "basic", string>;
type RunAtRemote = (command: string[], config: Record<string, string>, env?: NodeJS.ProcessEnv) => Promise<RunResult>;

/** Lets `work` run git with access to the mirror's remote. The SSH key is in place, and the token is for `work` to pass on. */
async function withRemote<T>(mirror: Mirror, work: (runAtRemote: RunAtRemote, token: Token | null) => Promise<T>) {
  const { url, home, operation } = mirror;
  const location = parseLocation(url);
  const secret = secretFor(location, operation.credentials);
  let token: Token | null = null;
  if (secret && "token" in secret) {
    const [username, password] = [secret.username ?? "x-access-token", secret.token.trim()];
    token = { username, password, basic: Buffer.from(`${username}:${password}`).toString("base64") };
  }
  const hidden = token ? [token.basic, token.password].filter(Boolean) : [];
  const stallSeconds = Math.min(MAX_STALL_SECONDS, Math.ceil(operation.timeoutSeconds / 4));

  const runAtRemote: RunAtRemote = async (command, config, moreEnv) => {
    const env = {
      ...gitEnvironment(home, { "http.lowSpeedLimit": "1", "http.lowSpeedTime": String(stallSeconds), ...config }),
      GIT_DIR: mirror.gitDir,
      GIT_ALLOW_PROTOCOL: location.transport === "http" ? "http:https" : location.transport,
      GIT_SSH_COMMAND: SSH_COMMAND,
      GIT_SSH_VARIANT: "ssh",
      ...moreEnv,
    };
    const options = { cwd: home, env, signal: operation.signal, maxBytes: MAX_OUTPUT_BYTES };
    const result = await run("setpriv", [...ENDS_WITH_PARENT, ...command], options);
    return { ...result, stderr: hidden.reduce((text, word) => text.replaceAll(word, "***"), result.stderr) };
  };

  const [keyFile, newKeyFile] = [join(home, KEY_FILE), join(home, NEW_KEY_FILE)];
  try {
    if (location.transport === "ssh") {
      const key = secret && "sshKey" in secret ? secret.sshKey : operation.farmKey;
      // OpenSSH cannot read a key with CRLF, or without the last newline.
      await writeFile(keyFile, `${key.replaceAll("\r", "").trim()}\n`, { mode: 0o600 });
      // A process that was killed may have left the file behind.
      if (secret || !operation.newFarmKey) await rm(newKeyFile, { force: true });
      else await writeFile(newKeyFile, operation.newFarmKey, { mode: 0o600 });
    }
    return await work(runAtRemote, token);
  } finally {
    await Promise.all([keyFile, newKeyFile].map((file) => rm(file, { force: true })));
  }
}
