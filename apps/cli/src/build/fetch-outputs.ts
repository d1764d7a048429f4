// The local Nix does the fetching, with the farm as one more substituter. It checks the signatures, and takes from its
// own substituters what the farm leaves to upstream caches.
import { spawn, spawnSync } from "node:child_process";
import { once } from "node:events";
import { existsSync } from "node:fs";
import { mkdtemp, readFile, rm, writeFile } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join, resolve } from "node:path";
import { createInterface } from "node:readline";
import type { CacheUpstreams } from "@kiln/contracts";
import type { FarmClient } from "../farm/client";
import { FarmRefusal, send } from "../farm/http";
import { retryDuringOutages } from "../farm/outages";
import { abortOnSignals, CommandError, EXIT } from "../terminal/exit";
import { printStderr } from "../terminal/output";
import { indent, sanitize, sanitizeLine, withoutErrorLabel } from "../terminal/text";

type Caches = CacheUpstreams;

const PATHS_AT_ONCE = 500;
/** What a daemon says when it drops the settings of a user whom it does not trust. */
const DISTRUST = /ignoring untrusted substituter|ignoring the (client|user)-specified setting/;
/** An old daemon drops the keys and the netrc file without a word, and only the effects show. */
const DROPPED = /valid signature|not signed by any|HTTP error 401/;

export function requireNix(): void {
  if (!spawnSync("nix-store", ["--version"]).error) return;
  throw new CommandError("--out-link fetches into the local Nix store, but nix-store is not on the PATH. Install Nix.");
}

/** Fetches store paths, and then makes each link a root for its path. No link changes unless all paths have arrived. */
export async function fetchOutputs(farm: FarmClient, links: Map<string, string>): Promise<void> {
  const { url, token } = farm.address;
  const [{ publicKey, earlierKeys }, closed] = await retryDuringOutages(() =>
    Promise.all([farm.request("GET /cache"), isClosed(url)]),
  );
  let caches: Caches = { urls: [url], publicKeys: [publicKey, ...earlierKeys] };

  const signal = abortOnSignals("download");
  const scratch = await mkdtemp(join(tmpdir(), "kiln-fetch-"));
  try {
    const netrc = closed && token ? await writeNetrc(scratch, url, token) : undefined;
    const realise = (args: string[]) => nixStore(["--realise", ...args, ...settingsFor(caches, netrc)], signal);
    const fetchAll = async () => {
      const paths = [...new Set(links.values())];
      let fault: string | null = null;
      while (fault === null && paths.length > 0) fault = await realise(paths.splice(0, PATHS_AT_ONCE));
      return fault;
    };

    let fault = await fetchAll();
    // The farm's upstreams come second, because Nix waits long for one that cannot be reached from here.
    const upstreams = fault === null ? undefined : await upstreamsOf(farm);
    if (upstreams?.urls.length) {
      caches = { urls: [url, ...upstreams.urls], publicKeys: [...caches.publicKeys, ...upstreams.publicKeys] };
      fault = await fetchAll();
    }
    if (fault !== null) throw new CommandError(explain(fault, caches, closed ? url : undefined), EXIT.failed);

    for (const [link, path] of links) {
      const refusal = await realise([path, "--add-root", resolve(link)]);
      if (refusal !== null)
        throw new CommandError(`Nix cannot link ${link}: ${withoutErrorLabel(refusal)}`, EXIT.failed);
    }
  } finally {
    await rm(scratch, { recursive: true });
  }
}

async function isClosed(url: string): Promise<boolean> {
  try {
    (await send({ url, token: undefined }, "GET", "/nix-cache-info", "*/*")).resume();
    return false;
  } catch (error) {
    if (error instanceof FarmRefusal && error.httpStatus === 401) return true;
    throw error;
  }
}

async function upstreamsOf(farm: FarmClient): Promise<Caches | undefined> {
  try {
    const { urls, publicKeys } = await retryDuringOutages(() => farm.request("GET /cache/upstreams"));
    // A folder on the farm's host is of use only if this host has it too. Nix would create it.
    const usable = (url: string) =>
      /^https?:\/\//.test(url) || (url.startsWith("file:///") && existsSync(new URL(`${url}/nix-cache-info`)));
    return { urls: urls.filter(usable), publicKeys };
  } catch (error) {
    // An older farm does not name its upstreams.
    if (error instanceof FarmRefusal && error.httpStatus === 404) return undefined;
    throw error;
  }
}

const netrcLine = (url: string, token: string) =>
  `machine ${new URL(url).hostname.replace(/^\[|\]$/g, "")} login nix password ${token}`;

/** Nix reads only one netrc file, so this one also has the user's own logins, if they may read them. */
async function writeNetrc(folder: string, url: string, token: string): Promise<string> {
  const config = spawnSync("nix", ["--extra-experimental-features", "nix-command", "show-config"], {
    encoding: "utf8",
  });
  const own = config.status === 0 ? /^netrc-file = (.+)$/m.exec(config.stdout)?.[1] : undefined;
  const logins = own === undefined ? "" : await readFile(own, "utf8").catch(() => "");
  const file = join(folder, "netrc");
  await writeFile(file, `${netrcLine(url, token)}\n${logins}`, { mode: 0o600 });
  return file;
}

function settingsFor({ urls, publicKeys }: Caches, netrc: string | undefined): string[] {
  return Object.entries({
    substitute: "true",
    "extra-substituters": urls.join(" "),
    "extra-trusted-public-keys": publicKeys.join(" "),
    // Nix may remember that the farm lacked a path which it has built since.
    "narinfo-cache-negative-ttl": "0",
    ...(netrc && { "netrc-file": netrc }),
  }).flatMap((setting) => ["--option", ...setting]);
}

/** Shows Nix's progress. Returns its other messages if it fails, and else null. */
async function nixStore(args: string[], signal: AbortSignal): Promise<string | null> {
  signal.throwIfAborted();
  const nix = spawn("nix-store", args, { stdio: ["ignore", "ignore", "pipe"] });
  const stop = () => nix.kill();
  signal.addEventListener("abort", stop);
  const messages = new Set<string>();
  createInterface({ input: nix.stderr }).on("line", (line) => {
    if (line.startsWith("copying path ")) printStderr(sanitizeLine(line));
    else messages.add(sanitize(line));
  });
  await once(nix, "close");
  signal.removeEventListener("abort", stop);
  signal.throwIfAborted();
  return nix.exitCode === 0 ? null : [...messages].join("\n");
}

function explain(fault: string, { urls, publicKeys }: Caches, closedFarm: string | undefined): string {
  const settings = [
    `extra-trusted-substituters = ${urls.join(" ")}`,
    `extra-trusted-public-keys = ${publicKeys.join(" ")}`,
  ];
  const remedy = [
    "The Nix daemon takes no caches, keys or logins from a user whom it does not trust.",
    "Add this to /etc/nix/nix.conf (on NixOS, to nix.settings), and restart the daemon:",
    indent(settings.join("\n")),
    ...(closedFarm === undefined
      ? []
      : [
          'The farm is closed, so also add this to /etc/nix/netrc, with a token from "kiln token add netrc --read-only":',
          indent(netrcLine(closedFarm, "TOKEN")),
        ]),
  ];
  const opening = "The jobs succeeded, but Nix cannot fetch their outputs.";
  if (fault.includes("ignoring untrusted substituter")) return [opening, ...remedy].join("\n");
  return [opening, indent(fault), ...(DISTRUST.test(fault) || DROPPED.test(fault) ? remedy : [])].join("\n");
}
