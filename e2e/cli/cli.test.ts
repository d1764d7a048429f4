// Bad input gets one clear message, with the place or the remedy, and no stack trace.
import { existsSync } from "node:fs";
import { symlink } from "node:fs/promises";
import { join } from "node:path";
import {
  type Farm,
  findProgram,
  freePort,
  kiln,
  type RunResult,
  startFarm,
  startMachine,
  tempDir,
  writeProject,
} from "@kiln/testkit";
import { beforeAll, describe, expect, test } from "vitest";

function expectRefusal({ code, stdout, stderr }: RunResult, message: RegExp | string, status = 2): void {
  expect(stderr).toMatch(message);
  expect(stderr.match(/^error:/gm)).toHaveLength(1);
  expect(stderr).not.toMatch(/\bat .*\.m?js:\d+/);
  expect({ code, stdout }).toEqual({ code: status, stdout: "" });
}

const project = () => writeProject({ "default.nix": "{ }" });
const machinesFile = async (...lines: string[]) => join(await writeProject({ machines: lines.join("\n") }), "machines");

async function up(args: string[], env?: NodeJS.ProcessEnv): Promise<RunResult> {
  const dataDir = await tempDir();
  const result = await kiln(["up", "--data", dataDir, "--port", "0", ...args], { env });
  expect(existsSync(join(dataDir, "postgres")), "nothing was started").toBe(false);
  return result;
}

describe("without a farm", () => {
  test("help and the version are results, and wrong usage is status 2", async () => {
    expect(await kiln(["build", "--help"])).toMatchObject({ code: 0, stdout: expect.stringContaining("Examples:") });
    expect(await kiln(["--version"])).toMatchObject({ code: 0, stdout: expect.stringMatching(/^\d+\.\d+\.\d+\n$/) });
    expectRefusal(await kiln(["biuld"]), "Did you mean build?");
    expectRefusal(await kiln(["up", "--port", "http"]), "Expected a whole number from 0 to 65535");
  });

  test("a missing folder or file is found before the farm is asked", async () => {
    expectRefusal(await kiln(["build", join(await tempDir(), "nowhere")]), /nowhere does not exist/);
    expectRefusal(await kiln(["build", await project(), "--file", "ci.nix"]), /ci\.nix does not exist/);
    expectRefusal(await kiln(["build", await project(), "--input", "lib=./nowhere"]), /nowhere does not exist/);
  });

  test("a farm that is not there is named, with what to do", async () => {
    expectRefusal(await kiln(["build", await project()]), /No farm runs on .* "kiln up"/);
    const KILN_URL = `http://127.0.0.1:${await freePort()}`;
    const result = await kiln(["build", await project(), "--json"], { env: { KILN_URL } });
    expectRefusal(result, `Cannot reach the farm at ${KILN_URL}: nothing listens there`);
  });

  test("a wrong line in the machines file stops kiln up, with file and line", async () => {
    const file = await machinesFile("# machines", "localhost - - eight");
    expectRefusal(await up(["--machines", file]), `${file}:2: max jobs must be a whole number, found "eight"`);
    expectRefusal(await up(["--machines", `${file}.gone`]), "does not exist");
  });

  test("a wrong setting stops kiln up, with its name and what was expected", async () => {
    expectRefusal(await up([], { KILN_UNSUPPORTED_AFTER: "soon" }), /KILN_UNSUPPORTED_AFTER .*a whole number/);
  });

  test("a missing program stops kiln up, with the command that installs it", async () => {
    const PATH = await tempDir();
    for (const name of ["flock", "prlimit", "nix", "nix-store"]) await symlink(findProgram(name), join(PATH, name));
    expectRefusal(await up([], { PATH }), /redis-server is not on the PATH.*apt-get install redis-server/);
  });

  test.each(["api", "worker"])("kiln %s names the settings that it lacks", async (server) => {
    const { code, stderr } = await kiln([server]);
    expect(stderr).toContain("KILN_DATABASE_URL is not set");
    expect(code).toBe(2);
  });
});

describe("kiln machines check", () => {
  test("with --no-connect it reads the text alone, and reports every wrong line", async () => {
    const file = await machinesFile("nix@itchy i686-linux /no/such/key 8 2", "", "", "nix@scratchy - - eight");
    const { code, stdout } = await kiln(["machines", "check", file, "--no-connect", "--json"]);
    expect(JSON.parse(stdout)).toEqual({
      machines: [
        {
          name: "nix@itchy",
          systems: ["i686-linux"],
          key: "/no/such/key",
          maxJobs: 8,
          speed: 2,
          supportedFeatures: [],
          mandatoryFeatures: [],
          reachable: null,
          error: null,
        },
      ],
      problems: [{ line: 4, message: 'max jobs must be a whole number, found "eight"' }],
    });
    expect(code).toBe(1);
  });

  test("the example file has no problem", async () => {
    const example = join(import.meta.dirname, "..", "..", "remote-systems.conf.example");
    const result = await kiln(["machines", "check", example, "--no-connect"]);
    expect(result).toMatchObject({ code: 0, stderr: "4 machines, 0 problems\n" });
  });

  test("it tells a machine that works from one that is off, and warns of a feature that Nix lacks", async () => {
    const [on, off] = await Promise.all([startMachine(), startMachine()]);
    await off.stop();
    const file = await machinesFile(on.line({ features: ["kvm"] }), off.line(), "localhost");
    const { code, stdout, stderr } = await kiln(["machines", "check", file, "--json"]);
    expect(JSON.parse(stdout).machines).toMatchObject([
      { name: on.name, reachable: true, error: null },
      { name: off.name, reachable: false, error: expect.stringContaining(String(off.port)) },
      { name: "localhost", reachable: true, error: null },
    ]);
    expect(stderr).toContain(`${on.name} does not have kvm in its system-features`);
    expect(code).toBe(1);
  });
});

describe("beside a running farm", () => {
  let farm: Farm;
  beforeAll(async () => {
    farm = await startFarm({ workers: 0 });
  });

  test("a second kiln up on the same data folder is told who holds it, and disturbs nothing", async () => {
    const result = await kiln(["up", "--data", farm.dataDir, "--port", "0"]);
    expectRefusal(result, `(process ${farm.pid}) already runs on ${farm.dataDir}, at ${farm.url}`);
    expect((await fetch(`${farm.url}/healthz`)).status).toBe(200);
  });

  test("a port in use stops kiln up", async () => {
    const { port } = new URL(farm.url);
    expectRefusal(await up(["--port", port]), new RegExp(`Port ${port} .*already in use.*--port`));
  });

  test("a wrong token, or none, is refused without being shown", async () => {
    const wrong = await farm.kiln(["build", await project()], { env: { KILN_TOKEN: "guessed-token" } });
    expectRefusal(wrong, "does not accept this token. Set KILN_TOKEN");
    expect(wrong.stderr).not.toContain("guessed-token");
    expectRefusal(await farm.kiln(["build", await project()], { env: { KILN_TOKEN: undefined } }), "needs a token");
  });

  test("a syntax error is status 1 with file and line, and still one document with --json", async () => {
    const dir = await writeProject({ "release.nix": "{\n  a = 1;\n  b = ;\n}\n" });
    expectRefusal(await farm.kiln(["build", dir]), /syntax error.*release\.nix:3/s, 1);
    expect(await farm.build(dir)).toMatchObject({ code: 1, jobs: [], error: expect.stringContaining("syntax error") });
  });
});
