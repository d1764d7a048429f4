import { spawnSync } from "node:child_process";
import { fileURLToPath } from "node:url";

export const ROOT = fileURLToPath(new URL("../..", import.meta.url));

/** Worded for the user, and shown without a stack trace. */
export class SetupError extends Error {}

const QUIET_TOOLS = {
  NX_DAEMON: "false",
  NX_NO_CLOUD: "true",
  NX_TUI: "false",
  SCARF_ANALYTICS: "false",
  DO_NOT_TRACK: "1",
  npm_config_update_notifier: "false",
};

/** Runs one step of the set-up in the repository's root, in the user's sight. */
export function run(what, [program, ...args]) {
  console.error(`==> ${what}`);
  const env = { ...process.env, ...QUIET_TOOLS };
  const { status, error } = spawnSync(program, args, { cwd: ROOT, env, stdio: "inherit" });
  if (status !== 0) throw new SetupError(`${what} failed${error ? `: ${error.message}` : "; the reason is above."}`);
}
