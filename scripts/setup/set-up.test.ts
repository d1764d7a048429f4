import { join } from "node:path";
import { runProgram, tempDir, writeProject } from "@kiln/testkit";
import { expect, test } from "vitest";
import { hashSources } from "./bundles.mjs";
import { matchesLockFile } from "./packages.mjs";

test("without apt, set-up names the missing programs and the command that installs them", async () => {
  const script = join(import.meta.dirname, "..", "setup.mjs");
  const { code, stderr } = await runProgram(process.execPath, [script], { env: { PATH: await tempDir() } });
  expect(code).toBe(2);
  expect(stderr).toMatch(/^Missing system programs: nix, .*redis-server/);
  expect(stderr).toMatch(/apt-get install --no-install-recommends nix-bin .*redis-server/);
  expect(stderr).not.toContain("chromium");
});

test("without micromamba, the tests of services say that they need it", async () => {
  const script = join(import.meta.dirname, "..", "test-services.mjs");
  const empty = await tempDir();
  const { code, stderr } = await runProgram(process.execPath, [script], {
    env: { PATH: empty, XDG_CACHE_HOME: empty },
  });
  expect(code).toBe(2);
  expect(stderr).toMatch(
    /^error: These tests install gitea from conda-forge with micromamba, which is not on the PATH/,
  );
});

test("packages are installed again only when the lock file names one that is not there", async () => {
  const lock = (packages: object) => JSON.stringify({ packages });
  const zod = { "node_modules/zod": { version: "4.0.0" } };
  const root = await writeProject({
    "package-lock.json": lock({ "": {}, ...zod, "node_modules/for-macos": { version: "1.0.0", optional: true } }),
  });
  expect(matchesLockFile(root)).toBe(false);
  await writeProject({ "node_modules/.package-lock.json": lock(zod) }, root);
  expect(matchesLockFile(root)).toBe(true);
  await writeProject({ "package-lock.json": lock({ "node_modules/zod": { version: "4.1.0" } }) }, root);
  expect(matchesLockFile(root)).toBe(false);
});

test("a changed source calls for a new build, and a changed test or document does not", async () => {
  const root = await writeProject({ "apps/cli/src/main.ts": "1", "libs/db/src/1.sql": "1" });
  const before = hashSources(root);
  await writeProject({ "apps/cli/src/main.test.ts": "", "README.md": "" }, root);
  expect(hashSources(root)).toBe(before);
  await writeProject({ "libs/db/src/1.sql": "2" }, root);
  expect(hashSources(root)).not.toBe(before);
});
