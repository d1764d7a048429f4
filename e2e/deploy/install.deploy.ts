import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { kilnEnvironment, runProgram, tempDir, writeProject } from "@kiln/testkit";
import { expect, test } from "vitest";
import manifest from "../../package.json";
import { ROOT, startDaemon, succeed } from "./programs";

const INSTALL = ["npm", "install", "--prefer-offline", "--no-audit", "--no-fund"];
// As on a host without a compiler: ssh2's optional addons would take most of the time.
const NPM_ENV = { ...process.env, NODE_ENV: undefined, CXX: "false" };

test.concurrent("a global install of the packed tarball is a whole Kiln", async () => {
  const prefix = await tempDir();
  await succeed(["npm", "pack", "--pack-destination", prefix], { cwd: ROOT, env: NPM_ENV });
  await succeed([...INSTALL, "--global", "--prefix", prefix, `./kiln-${manifest.version}.tgz`], {
    cwd: prefix,
    env: NPM_ENV,
  });
  await expectWholeKiln(join(prefix, "bin/kiln"), join(prefix, "lib/node_modules/kiln"));
});

test.concurrent("an install of the last commit from git is a whole Kiln", { timeout: 600_000 }, async () => {
  const project = await writeProject({ "package.json": "{}" });
  const commit = (await succeed(["git", "rev-parse", "HEAD"], { cwd: ROOT })).trim();
  await succeed([...INSTALL, `git+${pathToFileURL(ROOT).href}#${commit}`], { cwd: project, env: NPM_ENV });
  await expectWholeKiln(join(project, "node_modules/.bin/kiln"), join(project, "node_modules/kiln"));
  expect(readdirSync(join(project, "node_modules"))).not.toContain("fastify");
});

async function expectWholeKiln(kiln: string, folder: string) {
  const options = { cwd: await tempDir(), env: { ...(await kilnEnvironment()), NODE_PATH: undefined } };
  expect(await succeed([kiln, "--version"], options)).toBe(`${manifest.version}\n`);

  const read = (file: string) => readFileSync(join(folder, file), "utf8");
  expect(read("LICENSE")).toContain("MIT");
  for (const [app, name] of Object.entries({ api: "fastify", worker: "bullmq", cli: "commander", web: "react" })) {
    expect(read(`dist/${app}/LICENSES.md`)).toMatch(new RegExp(`^## ${name} - [^#]*Copyright`, "m"));
  }
  // These are loaded only when a farm first needs them.
  const imports = Object.keys(manifest.dependencies).map((name) => `await import("${name}");`);
  await succeed([process.execPath, "--input-type=module", "--eval", imports.join("")], { ...options, cwd: folder });

  const up = startDaemon([kiln, "up", "--port", "0"], options);
  const welcome = /running at (\S+).*^ +kiln build (\S+)\n/ms;
  const [, url = "", demo = ""] = await up.until("its welcome", () => welcome.exec(up.output()));
  expect(demo).toBe(join(folder, "examples/demo"));

  const page = await (await fetch(url, { headers: { accept: "text/html" } })).text();
  const script = await fetch(url + /src="(\/assets\/[^"]+\.js)"/.exec(page)?.[1]);
  expect([script.status, script.headers.get("content-type")]).toEqual([200, expect.stringContaining("javascript")]);
  expect(await (await fetch(`${url}/api/v1/openapi.json`)).json()).toHaveProperty("paths");

  const { stdout, stderr } = await runProgram(kiln, ["build", demo, "--json"], options);
  const jobs: { name: string; status: string }[] = JSON.parse(stdout || "{}").jobs ?? [];
  const named = (wanted: string) => jobs.filter(({ status }) => status === wanted).map(({ name }) => name);
  expect(named("failed"), stderr).toEqual(["tests.deliberate-failure"]);
  expect(named("succeeded")).toHaveLength(jobs.length - 1);
  expect(await up.stop("SIGTERM")).toBe(0);
}
