import { spawn, type ChildProcessWithoutNullStreams } from "node:child_process";
import { mkdir, realpath } from "node:fs/promises";
import { join } from "node:path";
import { readFeatures, readRelease, readSettings } from "./config";
import { daemonObstacle } from "./daemon";
import { nixEnvironment } from "./environment";
import { STORE_FEATURES, type NixFeatures } from "./features";
import { LocalNixError, runNix } from "./program";
import type { NixRelease } from "./release";
import { sandboxPathsWithShell } from "./sandbox";

export interface LocalStore {
  uri: string;
  /** The folder that holds `nix/store`. */
  root: string;
  /** Why the store is a private one, in plain words; null for the host's daemon. */
  reason: string | null;
  release: NixRelease;
  features: NixFeatures;
  upstreams: UpstreamSettings;
  /** Flags for any Nix program that is to use this store. */
  args: string[];
  /** The environment for such a program. It holds none of the server's secrets. */
  env: NodeJS.ProcessEnv;
  /** Where a store path lies on this host's disk. */
  realPath(storePath: string): string;
  /** Starts `nix-store --serve --write`. The caller ends it. */
  serve(extraEnv?: NodeJS.ProcessEnv): ChildProcessWithoutNullStreams;
}

export interface UpstreamSettings {
  substituters: string[];
  trustedPublicKeys: string[];
}

/** The host's Nix daemon when one answers and trusts this user, otherwise a private store under `privateDir`. */
export async function openLocalStore(
  privateDir: string,
  upstreams: UpstreamSettings = { substituters: [], trustedPublicKeys: [] },
): Promise<LocalStore> {
  await mkdir(join(privateDir, "home"), { recursive: true });
  // Nix refuses a store that is reached through a link.
  const dir = await realpath(privateDir);
  const env = { ...nixEnvironment(), HOME: join(dir, "home"), XDG_CACHE_HOME: join(dir, "home", ".cache") };
  const [release, features, settings, reason] = await Promise.all([
    readRelease(),
    readFeatures(),
    readSettings(),
    daemonObstacle(env),
  ]);

  const root = reason === null ? "/" : dir;
  const uri = reason === null ? "daemon" : `local?root=${dir.split("/").map(encodeURIComponent).join("/")}`;
  const options = {
    // Kiln alone decides where a step is built and which caches are asked.
    builders: "",
    substituters: upstreams.substituters.join(" "),
    "trusted-public-keys": upstreams.trustedPublicKeys.join(" "),
    "extra-experimental-features": STORE_FEATURES.filter((name) => features.known.includes(name)).join(" "),
    // A lazy tree has a store path that is not on the disk, and Kiln reads what Nix has fetched.
    ...(settings["lazy-trees"] === true && { "lazy-trees": "false" }),
    // With no builders, the hook is a process started for nothing. Lix and old releases insist on one.
    ...(reason !== null && release.needsNoBuildHook && { "build-hook": "" }),
    ...(reason !== null && {
      "build-users-group": "",
      sandbox: "true",
      "sandbox-paths": sandboxPathsWithShell(settings["sandbox-paths"]).join(" "),
    }),
  };
  const args = ["--store", uri, ...Object.entries(options).flatMap((option) => ["--option", ...option])];
  if (reason !== null) await createStore(dir, args, env);

  return {
    uri,
    root,
    reason,
    release,
    features,
    upstreams,
    args,
    env,
    realPath: (storePath) => join(root, storePath),
    serve: (extraEnv) => spawn("nix-store", [...args, "--serve", "--write"], { env: { ...env, ...extraEnv } }),
  };
}

/** The experimental features that builds on this host can use. A daemon ignores those that its clients ask for. */
export async function readBuildFeatures(): Promise<string[]> {
  const [{ enabled, known }, reason] = await Promise.all([readFeatures(), daemonObstacle(nixEnvironment())]);
  return STORE_FEATURES.filter((name) => (reason === null ? enabled : known).includes(name));
}

/** Opening a store creates it. Done once here, several first users cannot race to create its database. */
async function createStore(dir: string, args: string[], env: NodeJS.ProcessEnv): Promise<void> {
  const result = await runNix("nix-store", [...args, "--check-validity"], { env, signal: AbortSignal.timeout(60_000) });
  if (!result.ok) throw new LocalNixError(`Cannot open the Nix store in ${dir}: ${result.stderr}`);
}
