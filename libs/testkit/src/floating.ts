import { readFileSync } from "node:fs";
import { join } from "node:path";
import type { Farm } from "./farm";
import { writeProject } from "./kiln";
import { createNixStore, type NixStoreOptions } from "./nix-store";

/** Nix attributes that make a derivation's outputs content-addressed. */
export const FLOATING = `{ __contentAddressed = true; outputHashMode = "recursive"; outputHashAlgo = "sha256"; }`;

/**
 * Gets a job of `release.nix` from the farm into an empty store, by its derivation, as a user's Nix does. That store
 * cannot build.
 */
export async function substituteJob(farm: Farm, files: Record<string, string>, job: string, nix: NixStoreOptions = {}) {
  const conf = `substituters = ${farm.url}\ntrusted-public-keys = ${farm.publicKey}\nrequire-sigs = true\nmax-jobs = 0`;
  const [dir, store] = await Promise.all([writeProject(files), createNixStore({ ...nix, conf })]);
  const { code, stdout, stderr } = await store.run("nix-build", [join(dir, "release.nix"), "--no-out-link", "-A", job]);
  if (code !== 0) throw new Error(`nix-build could not substitute ${job}: ${stderr}`);
  const path = stdout.trim();
  return { path, text: readFileSync(join(store.root, path), "utf8") };
}
