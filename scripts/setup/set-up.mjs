import { buildBundles } from "./bundles.mjs";
import { installPackages } from "./packages.mjs";
import { installPrograms } from "./programs.mjs";
import { orExit, SetupError } from "./run.mjs";

/** Does only what is not done yet. Ends the process, with the reason, if something cannot be done. */
export async function setUp({ forTests }) {
  await orExit(async () => {
    checkHost();
    await installPrograms(forTests);
    installPackages();
    buildBundles();
  });
}

function checkHost() {
  const [major, minor] = process.versions.node.split(".").map(Number);
  if (major < 20 || (major === 20 && minor < 19)) {
    throw new SetupError(`Kiln needs Node.js 20.19 or later, but this is ${process.versions.node}.`);
  }
  if (process.platform !== "linux") {
    throw new SetupError("A farm runs on Linux. Hosts with other systems can be its build machines.");
  }
}
