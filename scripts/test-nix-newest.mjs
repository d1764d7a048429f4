// Runs the tests that depend on Nix's release again, with Debian's newest Nix. Arguments go to Vitest.
import { provideNix } from "./providers/nix.mjs";
import { orExit, runVitest } from "./setup/run.mjs";
import { setUp } from "./setup/set-up.mjs";

await setUp({ forTests: true });
runVitest("scripts/vitest.nix-newest.config.ts", { KILN_TEST_NIX: await orExit(provideNix) });
