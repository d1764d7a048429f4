// `npm start`: the set-up, then `kiln up` with this script's arguments, and on a data folder's first start the demo.
import { fork, spawn } from "node:child_process";
import { existsSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { ROOT } from "./setup/run.mjs";
import { setUp } from "./setup/set-up.mjs";

await setUp({ forTests: false });

const kiln = join(ROOT, "dist", "cli", "main.js");
// npm runs scripts in the repository's root, but a relative --data or --machines is meant from where the user stands.
const farm = fork(kiln, ["up", ...process.argv.slice(2)], { cwd: process.env.INIT_CWD });
let demo;

farm.once("message", ({ url, dataDir }) => {
  // npm has put this folder on our PATH, but not on the user's.
  console.log(
    `To have the command "kiln" in a shell:\n\n  export PATH="${join(ROOT, "node_modules", ".bin")}:$PATH"\n`,
  );
  const marker = join(dataDir, "demo-built");
  if (existsSync(marker)) return;
  console.log("Building examples/demo, since this is the first start. One of its jobs fails on purpose.\n");
  demo = spawn(process.execPath, [kiln, "build", join(ROOT, "examples", "demo")], {
    // The demo goes to the farm that was just started, whichever other farm the user's shell names.
    env: { ...process.env, KILN_DATA_DIR: dataDir, KILN_URL: undefined, KILN_TOKEN: undefined },
    stdio: ["ignore", "inherit", "inherit"],
  });
  demo.once("exit", (status) => {
    // Status 1 is the deliberate failure. After anything else, the next start tries again.
    if (status !== 0 && status !== 1) return;
    writeFileSync(marker, "");
    console.log(`\nThe demo has finished. See it at ${url}\nThe farm runs on; Ctrl-C stops it.`);
  });
});

farm.once("exit", (status) => {
  demo?.kill();
  process.exitCode = status ?? 1;
});

for (const signal of ["SIGINT", "SIGTERM", "SIGHUP"]) {
  process.on(signal, () => {
    demo?.kill();
    farm.kill(signal);
  });
}
