import { readFile } from "node:fs/promises";
import { join } from "node:path";
import { LOCAL_SYSTEM, type TestNixStore } from "@kiln/testkit";
import { parseDerivation, parseStorePath, type StorePath } from "../src";

/** Runs a Nix program that must succeed, and gives what it printed. */
export async function nix(store: TestNixStore, program: string, ...args: string[]): Promise<string> {
  const { code, stdout, stderr } = await store.run(program, args);
  if (code !== 0) throw new Error(`${program} ${args.join(" ")} failed: ${stderr}`);
  return stdout.trim();
}

/** The expression of a derivation that runs a shell script. */
export function shell(name: string, script: string, attributes = ""): string {
  return `(derivation {
    name = "${name}"; system = "${LOCAL_SYSTEM}"; builder = "/bin/sh"; args = [ "-c" ''${script}'' ]; ${attributes}
  })`;
}

export async function instantiate(store: TestNixStore, expression: string) {
  const printed = await nix(store, "nix-instantiate", "--expr", expression);
  return readDerivation(store, parseStorePath(printed.replace(/!.*/, "")));
}

export async function readDerivation(store: TestNixStore, drvPath: StorePath) {
  const bytes = await readFile(join(store.root, drvPath));
  return { drvPath, bytes, drv: parseDerivation(bytes) };
}

export async function realise(store: TestNixStore, expression: string): Promise<StorePath> {
  return parseStorePath(await nix(store, "nix-build", "--no-out-link", "--expr", expression));
}
