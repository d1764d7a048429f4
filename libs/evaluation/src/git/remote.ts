import { rm, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { secretFor } from "./credentials";
import { gitEnvironment } from "./environment";
import { explainFetchFailure, REDIRECTED } from "./fetch-failure";
import { GitError, quote } from "./git-error";
import { parseLocation } from "./location";
import type { Mirror } from "./mirror";
import { run } from "./run";

const KEY_FILE = "ssh-key";
const MAX_OUTPUT_BYTES = 16 * 1024 ** 2;
const MAX_STALL_SECONDS = 120;
const NOT_THERE =
  /couldn't find remote ref|not our ref|unadvertised object|no such remote ref|did not send all necessary/;

/** Paths are relative to the mirror's home, because ssh gives a meaning to spaces and "%" in them. */
const SSH_COMMAND = [
  `ssh -F /dev/null -i ${KEY_FILE}`,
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
const FETCH = ["git", "fetch", "--prune", "--update-shallow", "--no-write-fetch-head", "--no-recurse-submodules"];

/**
 * Fetches `refspec`, and makes the mirror's tags equal to the remote's, since `git describe` depends on them.
 * False if the remote answers, but does not have or give what was asked for.
 */
export async function fetchFromRemote(mirror: Mirror, refspec: string): Promise<boolean> {
  await mirror.removeLeftovers();
  return (await askRemote(mirror, FETCH, [refspec, "+refs/tags/*:refs/tags/*"])) !== null;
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
async function askRemote(mirror: Mirror, command: readonly string[], refs: readonly string[]): Promise<Buffer | null> {
  const { url, home, operation } = mirror;
  const location = parseLocation(url);
  const secret = secretFor(location, operation.credentials);
  const config: Record<string, string> = {
    "http.lowSpeedLimit": "1",
    "http.lowSpeedTime": String(Math.min(MAX_STALL_SECONDS, Math.ceil(operation.timeoutSeconds / 4))),
  };
  const hidden: string[] = [];
  if (secret && "token" in secret) {
    const token = secret.token.trim();
    const basic = Buffer.from(`${secret.username ?? "x-access-token"}:${token}`).toString("base64");
    config["http.extraHeader"] = `Authorization: Basic ${basic}`;
    // After a redirect, git would send the header to wherever that led.
    config["http.followRedirects"] = "false";
    hidden.push(basic, token);
  }
  const env = {
    ...gitEnvironment(home, config),
    GIT_DIR: mirror.gitDir,
    GIT_ALLOW_PROTOCOL: location.transport === "http" ? "http:https" : location.transport,
    GIT_SSH_COMMAND: SSH_COMMAND,
    GIT_SSH_VARIANT: "ssh",
  };
  const askAt = (address: string) => {
    const args = [...ENDS_WITH_PARENT, ...command, "--", address, ...refs];
    return run("setpriv", args, { cwd: home, env, signal: operation.signal, maxBytes: MAX_OUTPUT_BYTES });
  };

  const keyFile = join(home, KEY_FILE);
  try {
    if (location.transport === "ssh") {
      const key = secret && "sshKey" in secret ? secret.sshKey : operation.farmKey;
      // OpenSSH cannot read a key with CRLF, or without the last newline.
      await writeFile(keyFile, `${key.replaceAll("\r", "").trim()}\n`, { mode: 0o600 });
    }
    let { ok, stdout, stderr } = await askAt(url);
    // GitLab redirects to the spelling with ".git", which is under the same prefix.
    if (!ok && REDIRECTED.test(stderr) && location.segments.length > 0 && !/\.git\/*$/.test(url)) {
      const again = await askAt(url.replace(/\/*$/, ".git"));
      if (again.ok || NOT_THERE.test(again.stderr)) ({ ok, stdout, stderr } = again);
    }
    if (ok || NOT_THERE.test(stderr)) return ok ? stdout : null;
    const said = hidden.reduce((text, word) => (word ? text.replaceAll(word, "***") : text), stderr);
    throw explainFetchFailure(url, said, { hadCredential: secret !== null, folder: operation.folder });
  } finally {
    await rm(keyFile, { force: true });
  }
}
