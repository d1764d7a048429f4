import { join } from "node:path";
import { run } from "../setup/run.mjs";
import { cacheFolder, createOnce } from "./cache-folder.mjs";

/** Returns a folder that holds the newest Node.js as `node`. */
export async function provideNode() {
  const folder = cacheFolder("node-newest");
  const name = `node-linux-${process.arch}`;
  await createOnce(folder, (scratch) => {
    const options = ["--prefix", scratch, "--ignore-scripts", "--no-bin-links", "--no-audit", "--no-fund"];
    // The tag "latest" is on whichever line of releases was published last, so a range is asked for.
    run("Downloading the newest Node.js", ["npm", "install", ...options, `${name}@>=26`]);
    return join(scratch, "node_modules", name);
  });
  return join(folder, "bin");
}
