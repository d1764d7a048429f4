import { lstatSync } from "node:fs";
import { mkdir, realpath, writeFile } from "node:fs/promises";
import { delimiter, join } from "node:path";
import { findProgram, type RunOptions, runProgram, type RunResult } from "./children";
import { tempDir } from "./temp-dir";

/** The Nix system of this host. */
export const LOCAL_SYSTEM = `${process.arch === "arm64" ? "aarch64" : "x86_64"}-${process.platform}`;

export interface NixStoreOptions {
  /** The only systems that it builds for. This host stands in for any of them. */
  systems?: string[];
  features?: string[];
  /** More lines for nix.conf, which override those before them. */
  conf?: string;
  /** A folder of Nix programs to use instead of the host's, or "" for those. The default is KILN_TEST_NIX. */
  nixBin?: string;
}

export interface TestNixStore {
  /** The folder that holds `nix/store`. */
  root: string;
  /** The whole environment that makes a Nix program use this store and nothing else of the host. */
  env: { NIX_REMOTE: string; NIX_CONF_DIR: string; HOME: string; PATH: string };
  run(program: string, args: readonly string[], options?: RunOptions): Promise<RunResult>;
  has(storePath: string): boolean;
}

/** Such as 26, for Nix 2.26.3. */
export async function nixMinorVersion(store: TestNixStore): Promise<number> {
  const { stdout } = await store.run("nix-store", ["--version"]);
  return Number(/ 2\.(\d+)/.exec(stdout)?.[1]);
}

/** A private, sandboxed Nix store that shares nothing with any other and reaches no network. */
export async function createNixStore(options: NixStoreOptions = {}): Promise<TestNixStore> {
  const dir = await tempDir();
  const root = join(dir, "root");
  const env = {
    NIX_REMOTE: `local?root=${root}`,
    NIX_CONF_DIR: join(dir, "conf"),
    HOME: join(dir, "home"),
    PATH: [options.nixBin ?? process.env.KILN_TEST_NIX, process.env.PATH].filter(Boolean).join(delimiter),
  };
  await Promise.all([root, env.NIX_CONF_DIR, env.HOME].map((folder) => mkdir(folder)));

  const registry = join(env.NIX_CONF_DIR, "registry.json");
  const [system = LOCAL_SYSTEM, ...otherSystems] = options.systems ?? [];
  await writeFile(registry, JSON.stringify({ version: 2, flakes: [] }));
  await writeFile(
    join(env.NIX_CONF_DIR, "nix.conf"),
    `build-users-group =
substituters =
flake-registry = ${registry}
sandbox = true
sandbox-fallback = false
sandbox-paths = /bin/sh=${await realpath(findProgram("busybox"))}
experimental-features = nix-command flakes ca-derivations
system = ${system}
extra-platforms = ${otherSystems.join(" ")}
system-features = ${(options.features ?? []).join(" ")}
fsync-metadata = false
${options.conf ?? ""}
`,
  );

  const store: TestNixStore = {
    root,
    env,
    run: (program, args, runOptions) => runProgram(program, args, { ...runOptions, env }),
    has: (storePath) => lstatSync(join(root, storePath), { throwIfNoEntry: false }) !== undefined,
  };
  // Several Nix programs that find a store empty race to create its database.
  const { code, stderr } = await store.run("nix-store", ["--init"]);
  if (code !== 0) throw new Error(`Nix could not create a store in ${root}: ${stderr}`);
  return store;
}
