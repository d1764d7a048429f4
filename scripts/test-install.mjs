// Tests the package's two installs and the examples in infra/. Arguments go to Vitest.
import { spawnSync } from "node:child_process";
import { find, installMissing } from "./setup/programs.mjs";
import { orExit, runVitest } from "./setup/run.mjs";
import { setUp } from "./setup/set-up.mjs";

const hasCompose = () => find("docker-compose") || spawnSync("docker", ["compose", "version"]).status === 0;
const missing = () =>
  [
    { name: "docker compose", debianPackage: "docker-compose", present: hasCompose() },
    { name: "systemd-analyze", debianPackage: "systemd", present: find("systemd-analyze") },
    { name: "openssl", debianPackage: "openssl", present: find("openssl") },
  ].filter(({ present }) => !present);

await setUp({ forTests: true });
await orExit(() => installMissing(missing));
runVitest("e2e/deploy/vitest.config.ts");
