import { readFileSync } from "node:fs";
import { join } from "node:path";
import type { Farm } from "./farm";
import { writeProject } from "./kiln";
import { createNixStore, nixMinorVersion, type NixStoreOptions } from "./nix-store";

/** Nix attributes that make a derivation's outputs content-addressed. */
export const FLOATING = `{ __contentAddressed = true; outputHashMode = "recursive"; outputHashAlgo = "sha256"; }`;

/**
 * An empty store that substitutes from the farm. Nix 2.8 now and then corrupts its own memory when another thread
 * fetches a realisation over HTTP, so releases before 2.26 read the same files from the cache's folder.
 */
export async function createUserStore(farm: Farm, options: NixStoreOptions = {}) {
  const overHttp = (await nixMinorVersion(await createNixStore(options))) >= 26;
  const cache = overHttp ? farm.url : `file://${join(farm.dataDir, "cache")}`;
  const conf = `substituters = ${cache}\ntrusted-public-keys = ${farm.publicKey}\nrequire-sigs = true`;
  return createNixStore({ ...options, conf: `${conf}\n${options.conf ?? ""}` });
}

/**
 * Gets a job of `release.nix` from the farm into an empty store, by its derivation, as a user's Nix does. That store
 * cannot build.
 */
export async function substituteJob(farm: Farm, files: Record<string, string>, job: string, nix: NixStoreOptions = {}) {
  const [dir, store] = await Promise.all([
    writeProject(files),
    createUserStore(farm, { ...nix, conf: "max-jobs = 0" }),
  ]);
  const { code, stdout, stderr } = await store.run("nix-build", [join(dir, "release.nix"), "--no-out-link", "-A", job]);
  if (code !== 0) throw new Error(`nix-build could not substitute ${job}: ${stderr}`);
  const path = stdout.trim();
  return { path, text: readFileSync(join(store.root, path), "utf8") };
}
