// npm runs this after it has installed a checkout's packages, before it packs one, and when it installs from git.
import { buildBundles } from "./setup/bundles.mjs";
import { installPackages } from "./setup/packages.mjs";
import { orExit } from "./setup/run.mjs";

await orExit(() => {
  // Only `npm pack` can meet a clone without packages.
  if (process.env.npm_command === "pack") installPackages();
  buildBundles();
});
