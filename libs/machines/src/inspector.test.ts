import { spawn } from "node:child_process";
import { once } from "node:events";
import { readdir, readFile, stat } from "node:fs/promises";
import { join } from "node:path";
import { adoptChild, LOCAL_SYSTEM, onCleanup, startMachine, tempDir, waitFor } from "@kiln/testkit";
import { beforeAll, describe, expect, test, vi } from "vitest";
import { MachineLink, nixConfLines, succeedsWithin } from "./index";

const NOTHING = { systems: [], features: [] };
const PLAIN = { systems: [LOCAL_SYSTEM], supportedFeatures: [], mandatoryFeatures: [] };
const WITHOUT_CA = "experimental-features =";

beforeAll(async () => {
  vi.stubEnv("HOME", await tempDir());
  vi.stubEnv("SSH_AUTH_SOCK", "");
});

function linkTo({ name, keyFile, hostKey }) {
  const options = { farmKey: null, onSessionOpened: async () => {}, onSessionClosed() {} };
  const link = new MachineLink({ name, key: keyFile, hostKey }, options);
  onCleanup(() => link.close());
  return link;
}

const trialsOn = async ({ store }) =>
  (await readdir(join(store.root, "nix/store"))).filter((name) => name.endsWith("-kiln-trial")).length;

describe.each([
  ["directly", {}],
  ["behind a daemon", { daemon: true }],
  ["behind a forced command", { forceCommand: "nix-store --serve --write" }],
])("a Nix that is reached %s", (_, options) => {
  test("is found to lack what the entry claims, until the lines that are shown are in its nix.conf", async () => {
    const systems = ["powerpc-darwin", "riscv64-linux"];
    const machine = await startMachine({ ...options, systems, features: ["big"], conf: WITHOUT_CA });
    const link = linkTo(machine);
    const claims = {
      systems: [...systems, "builtin", "aarch64-darwin"],
      supportedFeatures: ["big", "kvm", "ca-derivations"],
      mandatoryFeatures: ["perf"],
    };
    // Older releases add the tables of ca-derivations only once this session has closed.
    const warm = await link.acquire();
    warm.release(0);

    const missing = await link.inspect(claims, false);
    expect(missing).toEqual({ systems: ["aarch64-darwin"], features: ["kvm", "ca-derivations", "perf"] });

    await machine.configure(nixConfLines(missing).join("\n"));
    expect(await link.inspect(claims, false)).toEqual(NOTHING);
    expect((await link.acquire()).process.token).not.toBe(warm.process.token);
  });

  test("gets a trial build at first, when asked, and when it has changed", async () => {
    const machine = await startMachine(options);
    const link = linkTo(machine);
    const trialsAfter = (trial) => link.inspect(PLAIN, trial).then(() => trialsOn(machine));

    expect([await trialsAfter(false), await trialsAfter(false), await trialsAfter(true)]).toEqual([1, 1, 2]);

    await machine.configure("max-jobs = 0");
    await expect(link.inspect(PLAIN, false)).rejects.toMatchObject({ remedy: expect.stringContaining("max-jobs") });
    await machine.configure("max-jobs = auto\nsandbox-paths =");
    await expect(link.inspect(PLAIN, false)).rejects.toMatchObject({ stage: "sandbox" });
  });

  test("opens the first sessions of two workers at once, though it must add tables to its store", async () => {
    const machine = await startMachine({ ...options, conf: WITHOUT_CA });
    // Sessions queue up behind this lock, so all of them find that the tables are missing.
    const lock = join(machine.store.root, "nix/var/nix/db/big-lock");
    const holder = adoptChild(spawn("flock", ["--shared", lock, "sh", "-c", "echo; read line"]));
    await once(holder.stdout, "data");
    await machine.configure("experimental-features = ca-derivations");

    const opening = [linkTo(machine), linkTo(machine)].flatMap((link) =>
      [1, 2, 3].map(async () => (await link.acquire()).client.queryValidPaths([])),
    );
    await waitFor("two to wait for the lock, or all to pass it", async () => {
      const waiting = (await readFile("/proc/locks", "utf8")).match(
        new RegExp(`-> FLOCK .*:${(await stat(lock)).ino} `, "g"),
      );
      return waiting?.length >= 2 || succeedsWithin(1, Promise.all(opening));
    });
    holder.stdin.end();

    expect(await succeedsWithin(15_000, Promise.all(opening))).toBe(true);
  });
});

test("steps that fail together share their trial builds, so the last does not wait for all the others", async () => {
  const machine = await startMachine();
  const link = linkTo(machine);
  const claims = { ...PLAIN, supportedFeatures: ["perf"] };

  const answers = await Promise.all([
    link.inspect(claims, false),
    ...Array.from({ length: 8 }, () => link.inspect(claims, true)),
    link.inspect(PLAIN, true),
  ]);

  expect(answers.map(({ features }) => features)).toEqual([...Array(9).fill(["perf"]), []]);
  expect(await trialsOn(machine)).toBe(3);
  await link.inspect(claims, true);
  expect(await trialsOn(machine)).toBe(4);
});
