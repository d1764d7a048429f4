import { appendFile, readFile, rename, rm, writeFile } from "node:fs/promises";
import { dirname, join } from "node:path";
import {
  createSshKey,
  freePort,
  LOCAL_SYSTEM,
  openGate,
  release,
  startedOn,
  startMachine,
  tempDir,
  waitFor,
} from "@kiln/testkit";
import { beforeAll, describe, expect, it } from "vitest";
import { startWatchedFarm } from "./scheduling.fixture";

let farm, kiln, json, submit, machine, machines, host;

const names = async () => (await machines()).map(({ name }) => name);
const isUp = ({ health }) => health === "up";

beforeAll(async () => {
  // With one try, a step that is charged for a machine's fault ends as aborted.
  const env = { KILN_UNSUPPORTED_AFTER: "1", KILN_MAX_TRIES: "1" };
  [{ farm, kiln, json, submit, machine, machines }, host] = await Promise.all([
    startWatchedFarm({ env }),
    startMachine({ features: ["kvm"] }),
  ]);
});

describe("kiln machines add", () => {
  it("names the stage that failed and its remedy, and adds nothing", async () => {
    const locked = join(await tempDir(), "locked");
    await createSshKey(locked, { passphrase: "open sesame" });
    const [noNix, otherKey] = await Promise.all([
      startMachine({ env: { PATH: "/nowhere" } }),
      createSshKey(`${locked}2`),
    ]);
    const cases = [
      ["name", /port/, "ssh://nix@127.0.0.1:99999"],
      ["connection", /sshd/, `ssh://nix@127.0.0.1:${await freePort()}`],
      ["host-key", /ssh-keygen -lf/, host.name, "--host-key", otherKey],
      ["login", /ssh-ed25519 .*authorized_keys/, host.name],
      ["login", /protected by a passphrase/, host.name, "--key", locked],
      ["nix", /remote-program/, `${noNix.name}?remote-program=/nowhere/nix-store`, "--key", noNix.keyFile],
    ];

    for (const [stage, words, ...args] of cases) {
      const { code, stdout, stderr } = await farm.kiln(["machines", "add", ...args, "--json"]);
      expect(stderr).toContain(`The stage "${stage}" failed`);
      expect(stderr).toMatch(words);
      expect([code, JSON.parse(stdout)]).toMatchObject([1, { ok: false, stage }]);
    }
    expect(await names()).toEqual(["localhost"]);
  });

  it("logs in with the farm's key, shows the host key, and adds what it found in place of localhost", async () => {
    await appendFile(join(dirname(host.keyFile), "authorized_keys"), await kiln("machines", "key"));
    const { stdout: listed } = await host.store.run("ssh-keygen", ["-lf", "-"], { input: host.hostKey });

    const { stdout, stderr } = await farm.kiln(["machines", "add", host.name, "--slots", "2", "--json"]);

    expect(stderr).toContain(listed.split(" ")[1]);
    expect(stderr).toMatch(/Nix +2\.\d+/);
    expect(JSON.parse(stdout)).toMatchObject({
      systems: [LOCAL_SYSTEM],
      supportedFeatures: expect.arrayContaining(["kvm"]),
      maxJobs: 2,
      key: null,
      hostKey: host.hostKey,
    });
    expect(await names()).toEqual([host.name]);
    expect((await farm.build(release(`{ first = plain "first" [ ]; }`))).job("first").machine).toBe(host.name);
    expect(await kiln("machines", "list")).toMatch(/ up +0\/2 +1 +\d+\.\d\d +[\d.]+ [MG]iB /);
  });
});

describe("a machine", () => {
  it("changes only the settings given, and refuses what a machines file could not hold", async () => {
    const changed = await json("machines", "set", host.name, "--speed", "0.5", "--supported", "kvm");
    const refused = await farm.kiln(["machines", "set", String(changed.id), "--supported", "a;b"]);

    expect(changed).toMatchObject({ speed: 0.5, maxJobs: 2, supportedFeatures: ["kvm"], hostKey: host.hostKey });
    expect(refused).toMatchObject({ code: 2, stderr: expect.stringContaining('cannot hold "a;b"') });
  });

  it("that is drained keeps its steps waiting, while one that no machine fits ends as unsupported", async () => {
    await kiln("machines", "drain", host.name);
    const run = await submit(
      `{ fits = plain "fits" [ ]; odd = drv "odd" "" { requiredSystemFeatures = [ "gpu" ]; }; }`,
    );
    await run.reaches("odd", "unsupported");

    expect((await run.why("odd")).reason).toContain(`${host.name} lacks gpu`);
    expect(await run.why("fits")).toMatchObject({
      status: "queued",
      reason: `No machine for ${LOCAL_SYSTEM} is in service: ${host.name} is drained`,
      estimatedFinish: null,
    });
    await kiln("machines", "resume", host.name);
    expect((await run.done).job("fits").status).toBe("succeeded");
  });

  it("that refuses connections gets growing pauses, costs no try, and returns by itself", async () => {
    const pause = ({ retryAt, errorAt }) => Date.parse(retryAt) - Date.parse(errorAt);
    await host.stop();
    const run = await submit(`{ patient = plain "patient" [ ]; }`);

    const first = await machine(host.name, ({ health }) => health === "down");
    const later = await machine(host.name, ({ errorAt }) => errorAt !== first.errorAt);
    expect(pause(later)).toBeGreaterThanOrEqual(2 * pause(first));
    expect(await run.why("patient")).toMatchObject({
      status: "queued",
      reason: expect.stringMatching(/is down .*refused/),
    });
    await host.start();

    expect((await run.done).code).toBe(0);
  });

  it("whose host key has changed is sent nothing until a person forgets the old one", async () => {
    await host.replaceHostKey();
    const logins = host.connections();
    const run = await submit(`{ secret = plain "secret" [ ]; }`);
    await machine(host.name, ({ health, error }) => health === "down" && error.includes("host key"));

    expect(await kiln("machines", "list")).toMatch(/host key of .* has changed.*kiln machines forget-host-key/);
    expect(host.connections()).toBe(logins);
    await kiln("machines", "forget-host-key", host.name);

    expect((await run.done).code).toBe(0);
    expect((await machine(host.name, isUp)).hostKey).toBe(host.hostKey);
  });

  it("that is localhost gets the steps that prefer a local build, however slow it is", async () => {
    await kiln("machines", "add", "localhost", "--speed", "0.01");

    const run = await farm.build(
      release(`{
        near = drv "near" "echo > $out" { preferLocalBuild = true; };
        structured = drv "structured" "echo > \${placeholder "out"}" { __structuredAttrs = true; preferLocalBuild = true; };
        far = plain "far" [ ];
      }`),
    );

    expect(run.jobs.map((job) => [job.name, job.status, job.machine])).toEqual([
      ["far", "succeeded", host.name],
      ["near", "succeeded", "localhost"],
      ["structured", "succeeded", "localhost"],
    ]);
    await kiln("machines", "remove", "localhost");
  });

  it("that is removed finishes its running step", async () => {
    const run = await submit(`{ last = drv "last" "\${gate "last"}; echo > $out" { }; }`);
    await waitFor("the step to start", () => startedOn(host).includes("last"));

    await kiln("machines", "remove", host.name);
    expect(await names()).toEqual(["localhost"]);
    await openGate("last", host);

    expect((await run.done).job("last")).toMatchObject({ status: "succeeded", machine: host.name });
  });
});

describe("the machines file", () => {
  /** As editors do: a new file takes the place of the old. */
  async function save(contents) {
    await writeFile(`${farm.machinesFile}.new`, contents);
    await rename(`${farm.machinesFile}.new`, farm.machinesFile);
  }
  const problems = async () => (await farm.api("GET", "/machines/setup")).problems;
  const hasSlots = (slots) => machine(host.name, ({ maxJobs }) => maxJobs === slots);

  it("is followed while the farm runs, and is the only place to change its machines", async () => {
    await save(host.line({ slots: 3 }));
    await hasSlots(3);

    expect(await names()).toEqual([host.name]);
    expect((await farm.kiln(["machines", "set", host.name, "--slots", "1"])).stderr).toContain("Change it there");
  });

  it("keeps its last good list through a broken edit, which is reported with its line", async () => {
    await save(`${host.line({ slots: 4 })}\nlocalhost - - eight\n`);
    await waitFor("the problem", async () => (await problems()).length > 0);

    const problem = `${farm.machinesFile}:2: max jobs must be a whole number, found "eight"`;
    expect((await farm.kiln(["machines", "list"])).stderr).toContain(problem);
    expect(farm.output()).toContain(JSON.stringify(problem).slice(1, -1));
    expect(await machines()).toMatchObject([{ name: host.name, maxJobs: 3 }]);
    expect((await farm.build(release(`{ still = plain "still" [ ]; }`))).job("still").machine).toBe(host.name);
  });

  it.each([
    ["a wrong line", () => save("localhost - - eight\n"), "max jobs must be a whole number"],
    ["an included file that is gone", () => save("@gone\n"), "gone does not exist"],
    ["no file at all", () => rm(farm.machinesFile), "machines does not exist"],
  ])("restarts on that list with %s, and shows the error", async (_, spoil, words) => {
    await farm.stop();
    await spoil();
    const before = farm.output().length;
    await farm.start();

    expect(farm.output().slice(before)).toContain(words);
    expect((await farm.kiln(["machines", "list"])).stderr).toContain(words);
    expect(await machines()).toMatchObject([{ name: host.name, maxJobs: 3 }]);
  });

  it("shows what the Nix of its machines lacks, and no build fails for that", async () => {
    const shellless = await startMachine({ conf: "sandbox-paths =" });
    await save(`${host.line({ features: ["kvm", "gpu"] })}\n${shellless.line({ speed: 100 })}\n`);
    await machine(shellless.name);
    const run = await submit(
      `{ usual = plain "usual" [ ]; drawn = drv "drawn" "echo > $out" { requiredSystemFeatures = [ "gpu" ]; }; }`,
    );
    await run.reaches("usual", "succeeded");

    const line = "extra-system-features = gpu";
    expect((await machine(host.name, isUp)).missing).toEqual({ systems: [], features: ["gpu"], nixConf: [line] });
    expect((await machine(shellless.name, ({ health }) => health === "down")).error).toContain("no working /bin/sh");
    expect(await kiln("machines", "list")).toMatch(new RegExp(`lacks gpu, which its entry claims.*${line}`, "s"));
    expect(await run.why("drawn")).toMatchObject({
      status: "queued",
      reason: expect.stringContaining(`the Nix of ${host.name} lacks gpu`),
    });

    await host.configure(line);
    expect((await run.done).code).toBe(0);
    expect((await machine(host.name)).missing).toBeNull();
  });

  it.each([
    ["a byte-order mark", 11, (text) => `\ufeff${text}`],
    ["CRLF", 12, (text) => text.replaceAll("\n", "\r\n")],
    ["UTF-16 LE", 13, (text) => Buffer.from(`\ufeff${text}`, "utf16le")],
    ["UTF-16 BE", 14, (text) => Buffer.from(`\ufeff${text}`, "utf16le").swap16()],
    ["a legacy code page in a comment", 15, (text) => Buffer.from(text, "latin1")],
    ["tabs", 16, (text) => text.replaceAll(" ", "\t")],
    ["no final line break", 17, (text) => text.trimEnd()],
  ])("reads the same with %s", async (_, slots, encode) => {
    await save(encode(`# Büro, café\n${host.line({ slots })}\n`));
    await hasSlots(slots);

    expect(await problems()).toEqual([]);
    expect(await machines()).toMatchObject([
      { systems: [LOCAL_SYSTEM], key: host.keyFile, supportedFeatures: ["kvm"], hostKey: host.hostKey },
    ]);
  });

  it("can be replaced by an export, which also holds the machines added by hand", async () => {
    await kiln(
      "machines",
      "add",
      "localhost",
      "--no-connect",
      "--system",
      "a-b,c-d",
      "--speed",
      "1.5",
      "--mandatory",
      "perf",
    );
    const exported = await kiln("machines", "export");
    expect(exported).toBe(
      `localhost a-b,c-d - 1 1.5 - perf -\n${await readFile(farm.machinesFile, "utf8").then((text) => text.split("\n")[1])}\n`,
    );

    await save(exported);
    await machine("localhost", ({ origin }) => origin === "file");

    expect(await kiln("machines", "export")).toBe(exported);
  });
});
