// Runs the tests that depend on Nix's release again, with Nix 2.26. Arguments go to Vitest.
import { spawnSync } from "node:child_process";
import { join } from "node:path";
import { provideNix } from "./nix-2.26/provide.mjs";
import { orExit, ROOT } from "./setup/run.mjs";
import { setUp } from "./setup/set-up.mjs";

await setUp({ forTests: true });
const env = { ...process.env, KILN_TEST_NIX: await orExit(provideNix) };
const args = ["run", "--config", "scripts/nix-2.26/vitest.config.ts", ...process.argv.slice(2)];
const { status } = spawnSync(join(ROOT, "node_modules/.bin/vitest"), args, { cwd: ROOT, env, stdio: "inherit" });
process.exitCode = status ?? 1;
