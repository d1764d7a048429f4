import { spawn } from "node:child_process";
import { readFile, writeFile } from "node:fs/promises";
import { hostname } from "node:os";
import { delimiter, join } from "node:path";
import { postgresUrl, redisUrl } from "@kiln/embedded";
import {
  adoptChild,
  createRepository,
  findProgram,
  kiln,
  kilnEnvironment,
  kilnProgram,
  onCleanup,
  release,
  tempDir,
  waitFor,
} from "@kiln/testkit";
import { chromium, expect as expectOfPage } from "@playwright/test";
import { expect, test } from "vitest";
import { adminPassword } from "../browser/fixtures";
import { startJobsetFarm } from "../jobsets/jobsets.fixture";

// With this program first on its PATH, a process is on a host that forbids mount namespaces.
const bin = await tempDir();
const REASON = "unshare: unshare failed: Operation not permitted";
const script = `#!/bin/sh
case " $* " in *" --mount "*) echo "${REASON}" >&2; exit 1;; esac
exec ${findProgram("unshare")} "$@"`;
await writeFile(join(bin, "unshare"), script, { mode: 0o755 });
const NO_JAIL = { PATH: [bin, process.env.PATH].join(delimiter) };
const REFUSAL = /KILN_REQUIRE_JAIL[^]*Operation not permitted[^]*allow user namespaces/;

const { farm, add, built, checked, finished, ...jobsets } = await startJobsetFarm({
  ...NO_JAIL,
  KILN_REQUIRE_JAIL: "true",
});

async function doctor(dataDir, env) {
  const { code, stdout } = await kiln(["doctor", "--json", "--data", dataDir], { env: { KILN_PORT: "0", ...env } });
  return { code, jails: JSON.parse(stdout).checks.filter(({ message }) => message.includes("jail")) };
}

test("with KILN_REQUIRE_JAIL, no upload, flake or generator of jobsets is evaluated on a host without one", async () => {
  const trace = 'builtins.trace "it was evaluated"';
  const spec = { enabled: 1, nixexprinput: "declInput", nixexprpath: "release.nix", checkinterval: 0, inputs: {} };
  const repository = await createRepository({
    "release.nix": `${trace} { }`,
    "flake.nix": `{ outputs = _: ${trace} { }; }`,
    "spec.json": JSON.stringify(spec),
  });
  await add("flake:main", repository.url);
  await jobsets.kiln(
    "project",
    "add",
    "declared",
    "--declaration",
    repository.dir,
    "--declaration-file",
    "spec.json",
    "--allow-local-inputs",
  );
  const upload = await farm.build({ "release.nix": `${trace} { }` });

  const ids = [upload, await checked("flake:main"), await checked("declared:.jobsets")].map((one) => one.evaluation);
  for (const id of ids) {
    expect(await finished(id)).toMatchObject({ status: "failed", error: expect.stringMatching(REFUSAL), warnings: [] });
  }
});

test("doctor passes on what the running API says, although its own shell could make a jail", async () => {
  expect(await doctor(farm.dataDir)).toMatchObject({
    code: 1,
    jails: [{ status: "fault", message: expect.stringMatching(/^The API on .*not permitted.*KILN_REQUIRE_JAIL/) }],
  });
});

test("before a first start, doctor tries the jail itself", async () => {
  expect((await doctor(join(bin, "new"), NO_JAIL)).jails).toMatchObject([
    {
      status: "warning",
      message: expect.stringMatching(/^This host .*not permitted.*can read the server's files/),
      remedy: expect.stringMatching(/allow user namespaces.*KILN_REQUIRE_JAIL/),
    },
  ]);
});

test("the overview tells administrators, and nobody else", async () => {
  const executablePath = findProgram("chromium-headless-shell", "chromium");
  const args = ["--disable-background-networking", "--disable-component-update"];
  const browser = await chromium.launch({ executablePath, args });
  onCleanup(() => browser.close());
  const page = await browser.newPage({ baseURL: farm.url });
  const notice = page.getByRole("status").filter({ hasText: `${hostname()} cannot make the evaluator's jail` });

  await page.goto("/");
  await page.getByText("The farm is idle").waitFor();
  expect(await notice.count()).toBe(0);

  await page.request.post("/api/v1/session", { data: { name: "admin", password: await adminPassword(farm) } });
  await page.reload();
  await expectOfPage(notice).toContainText(REFUSAL, { timeout: 30_000 });
});

test("an API that has a jail takes all evaluations from one that refuses, and each reports its own host", async () => {
  const env = {
    ...(await kilnEnvironment()),
    KILN_DATABASE_URL: postgresUrl(join(farm.dataDir, "postgres")),
    KILN_REDIS_URL: redisUrl(join(farm.dataDir, "redis")),
    KILN_CACHE_URL: `file://${join(farm.dataDir, "cache")}`,
    KILN_SECRET_KEY: (await readFile(join(farm.dataDir, "secret-key"), "utf8")).trim(),
    KILN_DATA_DIR: await tempDir(),
    KILN_PORT: "0",
    KILN_REQUIRE_JAIL: "true",
    KILN_EVALUATIONS: "1",
  };
  const api = adoptChild(spawn(process.execPath, [kilnProgram(), "api"], { env, stdio: ["ignore", "pipe", "pipe"] }));
  let output = "";
  for (const stream of [api.stdout, api.stderr]) stream.on("data", (text) => (output += text));
  await waitFor("the second API to serve", () => {
    if (api.exitCode !== null) throw new Error(output);
    return output.includes("The api is running");
  });

  const repository = await createRepository(release(`{ job = plain "jailed" [ ]; }`));
  await add("jailed:main", repository.url);
  const uploads = await Promise.all([1, 2].map((n) => farm.build(release(`{ job = plain "job-${n}" [ ]; }`))));

  expect(uploads.map(({ code }) => code)).toEqual([0, 0]);
  expect((await built("jailed:main")).statuses).toEqual({ job: "succeeded" });
  const { items } = await farm.api("GET", "/processes");
  const reasons = items.filter(({ role }) => role === "api").map(({ missingJail }) => missingJail?.reason ?? null);
  expect(new Set(reasons)).toEqual(new Set([REASON, null]));
});
