import { existsSync } from "node:fs";
import { mkdir, writeFile } from "node:fs/promises";
import { dirname, join } from "node:path";
import { fileURLToPath } from "node:url";
import { runProgram, type RunResult } from "./children";
import { tempDir } from "./temp-dir";

export interface KilnOptions {
  /** Added to the tests' environment. `undefined` unsets a variable. */
  env?: NodeJS.ProcessEnv;
  cwd?: string;
  input?: string;
}

/** The built CLI. */
export function kilnProgram(): string {
  const path = fileURLToPath(new URL("../../../dist/cli/main.js", import.meta.url));
  if (!existsSync(path)) throw new Error(`The tests need ${path}: run "npm run setup"`);
  return path;
}

/** An environment in which Kiln sees nothing of the developer's own farm, and asks no cache on the network. */
export async function kilnEnvironment(): Promise<NodeJS.ProcessEnv> {
  const dir = await tempDir();
  await writeFile(join(dir, "registry.json"), JSON.stringify({ version: 2, flakes: [] }));
  await writeFile(
    join(dir, "nix.conf"),
    `substituters =\nflake-registry = ${join(dir, "registry.json")}\nfsync-metadata = false\n`,
  );
  const inherited = Object.entries(process.env).filter(
    ([name]) => !/^(KILN_|NIX_|AWS_|NODE_EXTRA_CA_CERTS$|SSH_AUTH_SOCK$)/.test(name),
  );
  return {
    ...Object.fromEntries(inherited),
    HOME: dir,
    XDG_DATA_HOME: undefined,
    XDG_CONFIG_HOME: undefined,
    NIX_CONF_DIR: dir,
    // No daemon listens here, so the host's store stays untouched.
    NIX_DAEMON_SOCKET_PATH: join(dir, "no-daemon"),
    KILN_UPSTREAMS: "",
    AWS_EC2_METADATA_DISABLED: "true",
  };
}

/** Runs the built `kiln` to its end. */
export async function kiln(args: readonly string[], { env, ...options }: KilnOptions = {}): Promise<RunResult> {
  return runProgram(process.execPath, [kilnProgram(), ...args], {
    ...options,
    env: { ...(await kilnEnvironment()), ...env },
  });
}

/** Writes files, given by their relative paths, into `dir` or else a new folder named "project", and returns it. */
export async function writeProject(files: Record<string, string>, dir?: string): Promise<string> {
  dir ??= join(await tempDir(), "project");
  await mkdir(dir, { recursive: true });
  for (const [path, text] of Object.entries(files)) {
    await mkdir(dirname(join(dir, path)), { recursive: true });
    await writeFile(join(dir, path), text);
  }
  return dir;
}
