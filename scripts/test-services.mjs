// Runs the tests that need a real Gitea, a real Garage or the newest Node.js. Arguments go to Vitest.
import { PROVIDERS } from "./providers/providers.mjs";
import { orExit, runVitest } from "./setup/run.mjs";
import { setUp } from "./setup/set-up.mjs";

// The downloads happen here, where they can be seen and do not count against a test's time limit.
for (const name of ["gitea", "garage", "node"]) await orExit(PROVIDERS[name]);
await setUp({ forTests: true });
runVitest("scripts/vitest.services.config.ts", { KILN_TEST_S3: "garage" });
