import { spawnSync } from "node:child_process";
import { join } from "node:path";
import { fileURLToPath } from "node:url";

export const ROOT = fileURLToPath(new URL("../..", import.meta.url));

/** Worded for the user, and shown without a stack trace. */
export class SetupError extends Error {}

/** Ends the process, with the reason, if `work` cannot be done. */
export async function orExit(work) {
  try {
    return await work();
  } catch (error) {
    if (!(error instanceof SetupError)) throw error;
    console.error(`error: ${error.message}`);
    process.exit(2);
  }
}

const QUIET_TOOLS = {
  NX_DAEMON: "false",
  NX_NO_CLOUD: "true",
  NX_TUI: "false",
  SCARF_ANALYTICS: "false",
  DO_NOT_TRACK: "1",
  npm_config_update_notifier: "false",
};

/** Runs one step of the set-up in the repository's root, in the user's sight. Standard output is left to the caller. */
export function run(what, [program, ...args]) {
  console.error(`==> ${what}`);
  const env = { ...process.env, ...QUIET_TOOLS };
  const { status, error } = spawnSync(program, args, { cwd: ROOT, env, stdio: ["inherit", 2, 2] });
  if (status !== 0) throw new SetupError(`${what} failed${error ? `: ${error.message}` : "; the reason is above."}`);
}

/** Runs Vitest with this configuration and the script's own arguments, and makes its exit status the script's. */
export function runVitest(config, env = {}) {
  const args = ["run", "--config", config, ...process.argv.slice(2)];
  const options = { cwd: ROOT, env: { ...process.env, ...env }, stdio: "inherit" };
  process.exitCode = spawnSync(join(ROOT, "node_modules/.bin/vitest"), args, options).status ?? 1;
}
