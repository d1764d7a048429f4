import { spawn } from "node:child_process";
import { randomUUID } from "node:crypto";
import { once } from "node:events";
import { existsSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { stripColours } from "@kiln/local-nix";
import { derivationOptions, parseDerivation, parseStorePath, ServeClient } from "@kiln/nix-core";
import {
  adoptChild,
  createNixStore,
  mountSmallDisk,
  NIX_PRELUDE,
  nixReleases,
  runProgram,
  tempDir,
  waitFor,
} from "@kiln/testkit";
import { describe, expect, test } from "vitest";
import { blameCrash, blameResult } from "./blame";

const evaluator = await createNixStore();
const foreign = join(await tempDir(), "foreign");
writeFileSync(foreign, "\x7fELF", { mode: 0o755 });
const LIMITS = { timeout: 0, maxSilent: 0, maxLogSize: 10_000_000 };
const ABSENT = `/nix/store/${"0".repeat(32)}-absent`;
const FIXED = `outputHashMode = "flat"; outputHashAlgo = "sha256"; outputHash = builtins.hashString "sha256" "right";`;
const run = (script, attributes = "") => `drv "case" ''${script}'' { ${attributes} }`;
const FINE = run("echo > $out");
const BUSY = run("while echo busy; do sleep 0.1; done");
const MARKER = randomUUID();
const FILL = "head -c 100000000 /dev/zero > $out";
const NIXS_WORDS = `echo "error: a 'x' with features {} is required to build 'y', but I am a 'z' with features {}"
  echo "Reason: platform mismatch"; echo "Reason: builder failed due to signal 9 (Killed)."
  echo "note: build failure may have been caused by lack of free disk space"`;

/** What goes wrong, the verdict, the derivation, and how the machine differs from a sound one. */
const CASES = [
  ["nothing", "nobody", FINE],
  ["the builder fails", "derivation", run("exit 1")],
  ["the builder prints Nix's words", "derivation", run(`${NIXS_WORDS}; exit 1`)],
  ["no output is made", "derivation", run("true")],
  ["an output is a pipe", "derivation", run("mkdir $out; mkfifo $out/pipe")],
  ["anyone may write an output", "derivation", run("touch $out; chmod 777 $out")],
  ["outputs form a cycle", "derivation", run("echo $dev > $out; echo $out > $dev", 'outputs = [ "out" "dev" ];')],
  ["a reference is forbidden", "derivation", run("echo $out > $out", "allowedReferences = [ ];")],
  ["a rule names no output", "derivation", run("echo > $out", 'allowedReferences = [ "nonsense" ];')],
  ["a rule has the wrong type", "derivation", run("", "__structuredAttrs = true; __noChroot = 1;")],
  [
    "a check has the wrong type",
    "derivation",
    run('touch ${placeholder "out"}', '__structuredAttrs = true; outputChecks.out.maxSize = "big";'),
  ],
  ["a graph is of no input", "derivation", run("", `exportReferencesGraph = [ "graph" "${ABSENT}" ];`)],
  ["a graph is of no store path", "derivation", run("", `exportReferencesGraph = [ "graph" "/etc" ];`)],
  ["a graph has a bad name", "derivation", run("", `exportReferencesGraph = [ "a/b" "${ABSENT}" ];`)],
  ["a graph has no path", "derivation", run("", `exportReferencesGraph = [ "graph" ];`)],
  ["the builder is missing", "machine-if-broken", run("", `builder = "${ABSENT}";`)],
  ["the builtin is unknown", "derivation", run("", `builder = "builtin:nonsense";`)],
  ["a variable is too long", "derivation", run("", `long = toString (builtins.genList (i: i) 50000);`)],
  ["the hash is wrong", "derivation", run("echo wrong > $out", FIXED)],
  ["Kiln's log is full", "derivation", BUSY, { limits: { maxLogSize: 10 } }],
  ["a download fails", "download", run("exit 1", FIXED)],
  ["a download makes nothing", "download", run("true", FIXED)],
  ["a download prints Nix's words", "download", run(`${NIXS_WORDS}; exit 1`, FIXED)],
  [
    "the builder is of another processor",
    "unclear",
    run("", 'builder = "/foreign";'),
    { conf: `extra-sandbox-paths = /foreign=${foreign}` },
  ],
  ["the builder is killed", "unclear", run(`echo started; sleep 600; : ${MARKER}`), { kill: true }],
  ["the platform is wrong", "refusal", FINE, { store: { systems: ["powerpc-linux"] } }],
  ["a feature is missing", "refusal", run("", 'requiredSystemFeatures = [ "kvm" ];')],
  ["max-jobs is 0", "refusal", FINE, { conf: "max-jobs = 0" }],
  [
    "an experimental feature is off",
    "refusal",
    run("echo > $out", '__contentAddressed = true; outputHashMode = "recursive"; outputHashAlgo = "sha256";'),
    { conf: "experimental-features =" },
  ],
  ["there is no /bin/sh", "machine-if-broken", FINE, { conf: "sandbox-paths =" }],
  ["a download has no /bin/sh", "machine-if-broken", run("", FIXED), { conf: "sandbox-paths =" }],
  ["the sandbox cannot be set up", "machine", FINE, { conf: "extra-sandbox-paths = /x=/no/such/path" }],
  ["the sandbox is required", "machine", run("", "__noChroot = true;")],
  ["there are no build users", "machine", FINE, { conf: "build-users-group = no-such-group", asRoot: true }],
  ["a hook fails", "machine", FINE, { conf: "pre-build-hook = /bin/false" }],
  ["an input is missing", "machine", FINE, { inputs: [ABSENT] }],
  ["the disk is full", "machine", run(FILL), { disk: true }],
  ["a download fills the disk", "machine", run(FILL, FIXED), { disk: true }],
  ["the daemon's time is up", "machine-limit", BUSY, { conf: "timeout = 1", daemon: true }],
  ["the daemon's silence is up", "machine-limit", run("sleep 600"), { conf: "max-silent-time = 1", daemon: true }],
  ["the daemon's log is full", "machine-limit", BUSY, { conf: "max-build-log-size = 10", daemon: true }],
];

async function startServer(release, { store: options, conf = "", daemon, disk, asRoot }) {
  const { env } = await createNixStore({ ...release, ...options, conf: `trusted-users = *\n${conf}` });
  const serve = ["nix-store", "--serve", "--write"];
  if (asRoot) return spawn("unshare", ["--map-root-user", ...serve], { env });
  if (disk) {
    const { enter, mountPoint } = await mountSmallDisk(40);
    return spawn(enter[0], [...enter.slice(1), ...serve], { env: { ...env, NIX_REMOTE: `local?root=${mountPoint}` } });
  }
  if (!daemon) return spawn(serve[0], serve.slice(1), { env });
  const socket = join(await tempDir(), "socket");
  adoptChild(spawn("nix-daemon", { env: { ...env, NIX_DAEMON_SOCKET_PATH: socket }, stdio: "ignore" }));
  await waitFor("the daemon", () => existsSync(socket));
  return spawn(serve[0], serve.slice(1), { env: { ...env, NIX_REMOTE: `unix://${socket}` } });
}

/** No process but this test's builder has the marker in its arguments. */
async function killBuilder() {
  const { stdout } = await runProgram("pgrep", ["--oldest", "--full", MARKER]);
  process.kill(Number(stdout), "SIGKILL");
}

describe.each(Object.entries(await nixReleases()))("with the %s Nix", (_, release) => {
  test.each(CASES)("when %s, the verdict is %s", async (_, verdict, expression, machine = {}) => {
    const { stdout, stderr } = await evaluator.run("nix-instantiate", ["-E", `let ${NIX_PRELUDE} in ${expression}`]);
    const drvPath = parseStorePath(stdout.trim().replace(/!.*/, "") || stderr);
    const drv = parseDerivation(readFileSync(join(evaluator.root, drvPath)));
    const server = adoptChild(await startServer(release, machine));
    const closed = once(server, "close");
    let log = "";
    server.stderr.on("data", (chunk) => (log += chunk.toString("latin1")));
    const client = await ServeClient.connect(server.stdout, server.stdin);
    // As on a farm, the session has reached the store before it builds.
    await client.queryValidPaths([drvPath]);
    const limits = { ...LIMITS, ...machine.limits };

    const building = client.build(drvPath, drv, machine.inputs ?? [], limits);
    if (machine.kill) await waitFor("the builder", () => log.includes("started")).then(killBuilder);
    const result = await building.catch(() => null);
    server.stdin.end();
    await closed;

    const { fixedOutput } = derivationOptions(drv);
    const blame = result
      ? blameResult({ ...result, fixedOutput, limits, logStart: log })
      : blameCrash(stripColours(log).trim())?.blame;
    expect(blame?.on, `${result?.status}: ${result?.message}\n${log}`).toBe(verdict);
    if (machine.disk) expect(result.message).toContain("lack of free disk space");
  });
});
