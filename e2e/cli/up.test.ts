import { spawn } from "node:child_process";
import { once } from "node:events";
import { readdirSync, readFileSync } from "node:fs";
import { chmod, writeFile } from "node:fs/promises";
import { join } from "node:path";
import {
  adoptChild,
  type Farm,
  kilnEnvironment,
  runProgram,
  startFarm,
  startMachine,
  tempDir,
  waitFor,
  writeProject,
} from "@kiln/testkit";
import { expect, test } from "vitest";

const oneJob = (script: string) => ({
  "default.nix": `{ job = derivation {
    name = "job"; system = builtins.currentSystem; builder = "/bin/sh"; args = [ "-c" "${script}" ];
  }; }`,
});

/** Living processes. One that has ended, and only waits to be reaped, has no command line. */
function processes() {
  return readdirSync("/proc")
    .filter((name) => /^\d+$/.test(name))
    .flatMap((pid) => {
      try {
        const command = readFileSync(`/proc/${pid}/cmdline`, "utf8");
        const parent = Number(/^PPid:\s*(\d+)/m.exec(readFileSync(`/proc/${pid}/status`, "utf8"))?.[1]);
        return command ? { pid: Number(pid), parent, command } : [];
      } catch {
        // It has ended since the listing.
        return [];
      }
    });
}

function descendants(pid: number, all = processes()): number[] {
  return all.filter(({ parent }) => parent === pid).flatMap((child) => [child.pid, ...descendants(child.pid, all)]);
}

const stillAlive = (pids: number[]) => processes().filter(({ pid }) => pids.includes(pid));
const childOf = (farm: Farm, program: string) =>
  processes().find(({ parent, command }) => parent === farm.pid && command.includes(program))?.pid;

const healthy = (farm: Farm) =>
  fetch(`${farm.url}/healthz`).then(
    ({ ok }) => ok,
    () => false,
  );

test("kiln up says how to log in without showing the token, and leaves nothing running after SIGTERM", async () => {
  const farm = await startFarm({ workers: 2, dataDir: join(await tempDir(), "my farm", "deep".repeat(30)) });
  expect(farm.output()).toContain(farm.publicKey);
  expect(farm.output()).toContain(`export KILN_TOKEN="$(cat '${farm.dataDir}/admin-token')"`);
  expect(farm.output()).not.toContain(farm.token);
  expect((await farm.build(oneJob("echo > $out"))).code).toBe(0);

  const started = descendants(farm.pid);
  expect(started.length).toBeGreaterThanOrEqual(5);
  expect(await farm.stop()).toBe(0);
  expect(stillAlive(started)).toEqual([]);
});

test("whichever child is killed is started again, and the farm builds as before", async () => {
  const farm = await startFarm();
  for (const program of ["worker/main.js", "api/main.js", "redis-server", "bin/postgres"]) {
    const killed = await waitFor(program, () => childOf(farm, program));
    process.kill(killed, "SIGKILL");
    await waitFor(`another ${program}`, () => (childOf(farm, program) ?? killed) !== killed);
    await waitFor("the farm to serve again", () => healthy(farm));
    expect((await farm.build(oneJob(`echo ${program} > $out`))).job("job").status).toBe("succeeded");
  }
  expect(farm.output()).toContain("PostgreSQL was killed by SIGKILL; starting it again");
});

test("after a kill -9 of kiln up, alone or with its children, the next one ends the orphans and finishes the work", async () => {
  // The test would time out if it had to wait for a lease.
  const farm = await startFarm({ env: { KILN_LEASE_SECONDS: "3600" } });
  const { token, publicKey } = farm;
  const running = (program: string) =>
    processes().find(({ pid, command }) => command.includes(program) && descendants(farm.pid).includes(pid))?.pid;
  const slowly = "builtins.foldl' (sum: _: builtins.foldl' builtins.add sum row) 0 row";
  const building = farm.build({
    "default.nix": `let row = builtins.genList (n: n) 3000; in builtins.seq (${slowly})
      ${oneJob("until test -e go; do sleep 0.05; done; echo > $out")["default.nix"]}`,
  });

  await waitFor("the evaluator", () => running("nix\0repl\0"));
  const everyone = [farm.pid, ...descendants(farm.pid)];
  await runProgram("sh", ["-c", `kill -s KILL ${everyone.join(" ")}`]);
  await farm.start();
  expect(await farm.api("GET", "/evaluations/1")).toMatchObject({ finished: false });

  const orphanedBuilder = await waitFor("the builder", () => running("until test -e go"));
  const orphans = descendants(farm.pid);
  // While they are paused, they cannot notice that their parent has died.
  for (const program of ["worker/main.js", "api/main.js"]) process.kill(Number(childOf(farm, program)), "SIGSTOP");
  process.kill(farm.pid, "SIGKILL");
  await farm.start();
  expect(farm).toMatchObject({ token, publicKey });
  expect(orphans).toContain(orphanedBuilder);
  await waitFor("the orphans to end", () => stillAlive(orphans).length === 0);

  await writeFile(`/proc/${await waitFor("another builder", () => running("until test -e go"))}/cwd/go`, "");
  expect(await building).toMatchObject({
    code: 0,
    evaluation: 1,
    stderr: expect.stringContaining("Lost the connection"),
  });
});

test("kiln build rides out a restart of the farm", async () => {
  const machine = await startMachine();
  const farm = await startFarm({ machines: [machine.line()] });
  const building = farm.build(
    oneJob("echo > /shared/began; until test -e /shared/go; do sleep 0.05; done; echo > $out"),
  );
  await waitFor("the build to begin", () => readdirSync(machine.sharedDir).includes("began"));
  await farm.stop();
  await writeFile(join(machine.sharedDir, "go"), "");
  await farm.start();
  expect(await building).toMatchObject({ code: 0, stderr: expect.stringContaining("Lost the connection") });
});

test("an ordinary user can run kiln up and build on localhost", async () => {
  const home = await tempDir();
  const project = await writeProject(oneJob("echo > $out"), join(home, "project"));
  await writeProject({ "nix.conf": "substituters =\n" }, home);
  const env = { ...(await kilnEnvironment()), HOME: home, NIX_CONF_DIR: home };
  let cli = join(import.meta.dirname, "..", "..");
  let node = [process.execPath];
  if (process.getuid?.() === 0) {
    // Root's checkout, and its Node, may lie where nobody else can read. Only these commands see the mounts.
    const NOBODY = "65534";
    const mounts = await writeProject({ "checkout/.keep": "", node: "" }, await tempDir());
    await chmod(mounts, 0o755);
    await runProgram("chown", ["-R", `${NOBODY}:${NOBODY}`, home]);
    const script = `mount --bind "$1" "$0/checkout" && mount --bind "$2" "$0/node" && shift 2 &&
      exec setpriv --reuid ${NOBODY} --regid ${NOBODY} --clear-groups "$0/node" "$@"`;
    node = ["unshare", "--mount", "sh", "-c", script, mounts, cli, process.execPath];
    cli = join(mounts, "checkout");
  }
  const [program, ...args] = [...node, join(cli, "dist/cli/main.js")];

  const up = adoptChild(spawn(program, [...args, "up", "--port", "0"], { env, cwd: home }));
  let output = "";
  for (const stream of [up.stdout, up.stderr]) stream.on("data", (text) => (output += text));
  await waitFor("kiln up to serve", () => output.includes("Kiln is running") || up.exitCode !== null);
  expect(output).toContain("Kiln is running");
  expect(readFileSync(`/proc/${up.pid}/status`, "utf8")).toMatch(/^Uid:\s+[1-9]/m);

  const built = await runProgram(program, [...args, "build"], { env, cwd: project });
  expect(built).toMatchObject({ code: 0, stdout: expect.stringMatching(/^succeeded/) });
  up.kill("SIGINT");
  expect(await once(up, "exit")).toEqual([0, null]);
});
