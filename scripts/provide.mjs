// `node scripts/provide.mjs NAME` prints the folder of a program for the tests, and first downloads it if need be.
import { PROVIDERS } from "./providers/providers.mjs";
import { orExit, SetupError } from "./setup/run.mjs";

const name = process.argv[2];
const folder = await orExit(() => {
  if (!Object.hasOwn(PROVIDERS, name)) throw new SetupError(`Name one of: ${Object.keys(PROVIDERS).join(", ")}.`);
  return PROVIDERS[name]();
});
console.log(folder);
