// Runs on a fresh clone, so neither this script nor any that it imports may use an npm package.
import { setUp } from "./setup/set-up.mjs";

await setUp({ forTests: process.argv.includes("--tests") });
