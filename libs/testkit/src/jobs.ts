import { existsSync, readFileSync } from "node:fs";
import { writeFile } from "node:fs/promises";
import { join } from "node:path";
import type { FarmClient } from "./farm-client";
import type { TestMachine } from "./machine";
import { createNixStore, LOCAL_SYSTEM, type TestNixStore } from "./nix-store";

/**
 * Nix definitions for tests. `drv NAME SCRIPT ATTRS` is a derivation that records its start and end on its machine.
 * `plain NAME DEPENDENCIES` writes its name and their paths. `gate NAME` is a script that waits for `openGate`.
 */
export const NIX_PRELUDE = `
  drv = name: script: attrs: derivation ({
    inherit name;
    system = "${LOCAL_SYSTEM}";
    builder = "/bin/sh";
    args = [ "-ec" ''
      record() { if [ -d /shared ]; then echo "$1 \${name}" >> /shared/record; fi; }
      record start
      trap "record end" EXIT
      \${script}
    '' ];
  } // attrs);
  plain = name: dependencies: drv name "echo \${name} \${toString dependencies} > $out" { };
  gate = name: "until [ -e /shared/gate-\${name} ]; do sleep 0.05; done";
`;

/** A project whose `release.nix` is `body`, with the prelude in scope. */
export const release = (body: string) => ({ "release.nix": `let ${NIX_PRELUDE} in ${body}\n` });

function recordOf(machine: TestMachine): string[] {
  const file = join(machine.sharedDir, "record");
  return existsSync(file) ? readFileSync(file, "utf8").split("\n").filter(Boolean) : [];
}

/** The names of the derivations that were started on these machines, by the machines' own records. */
export const startedOn = (...machines: TestMachine[]) =>
  machines.flatMap(recordOf).flatMap((line) => (line.startsWith("start ") ? [line.slice("start ".length)] : []));

/** The most builds that ran on a machine at one time. */
export function peakLoad(machine: TestMachine): number {
  let load = 0;
  return Math.max(0, ...recordOf(machine).map((line) => (load += line.startsWith("start ") ? 1 : -1)));
}

export async function openGate(name: string, ...machines: TestMachine[]): Promise<void> {
  await Promise.all(machines.map(({ sharedDir }) => writeFile(join(sharedDir, `gate-${name}`), "")));
}

/** Fetches paths with their closures into an empty store, as a user's Nix does: signatures are required. */
export async function fetchFromFarm(
  farm: FarmClient,
  paths: readonly (string | null | undefined)[],
  key = farm.publicKey,
) {
  const store: TestNixStore = await createNixStore({ conf: `trusted-public-keys = ${key}\nrequire-sigs = true` });
  const { code, stderr } = await store.run("nix", ["copy", "--from", farm.url, ...paths.map(String)]);
  if (code !== 0) throw new Error(`nix copy failed: ${stderr}`);
  return { store, read: (path: string | null | undefined) => readFileSync(join(store.root, String(path)), "utf8") };
}
