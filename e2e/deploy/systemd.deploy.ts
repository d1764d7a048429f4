import { readFileSync } from "node:fs";
import { join } from "node:path";
import { readSettings } from "@kiln/settings";
import { kiln, runProgram, writeProject } from "@kiln/testkit";
import { describe, expect, test } from "vitest";
import { ROOT } from "./programs";

const read = (unit: string) => readFileSync(join(ROOT, "infra/systemd", unit), "utf8");

const AGAINST_SANDBOXES =
  /^(RestrictNamespaces|SystemCallFilter|LockPersonality|ProtectHostname|ProtectKernel(Tunables|Logs)|ProtectProc|ProcSubset)=/m;

/** What systemd says about this unit. An unknown key is only a warning, and leaves the status at 0. */
async function complaints(unit: string, text: string) {
  const dir = await writeProject({ [unit]: text });
  const { code, stderr } = await runProgram("systemd-analyze", ["verify", join(dir, unit.replace("@", "@1"))]);
  return stderr.split("\n").filter((line) => code !== 0 || line.includes("kiln"));
}

describe.each(["kiln.service", "kiln-api.service", "kiln-worker@.service"])("%s", (unit) => {
  test("passes systemd-analyze verify, and names a command that exists", async () => {
    expect(await complaints(unit, read(unit))).toEqual([]);
    const command = /^ExecStart=\S+ kiln (.+)$/m.exec(read(unit))?.[1] ?? "";
    expect((await kiln([command, "--help"])).stdout).toContain(`Usage: kiln ${command} `);
  });

  test("signals only the main process, and leaves Nix its namespaces", () => {
    expect(read(unit)).toMatch(/^KillMode=mixed$/m);
    expect(read(unit)).not.toMatch(AGAINST_SANDBOXES);
  });
});

test("a misspelt key would be noticed", async () => {
  const misspelt = read("kiln-worker@.service").replace("KillMode", "KilMode");
  expect((await complaints("kiln-worker@.service", misspelt)).join()).toContain("KilMode");
});

test("a worker is given longer to stop than it drains by default", () => {
  const { KILN_DRAIN_SECONDS } = readSettings({
    KILN_DATABASE_URL: "postgres://unused",
    KILN_REDIS_URL: "redis://unused",
    KILN_CACHE_URL: "file:///unused",
    KILN_SECRET_KEY: "sixteen characters",
  });
  const seconds = Number(/^TimeoutStopSec=(\d+)$/m.exec(read("kiln-worker@.service"))?.[1]);
  expect(seconds).toBeGreaterThan(KILN_DRAIN_SECONDS + 15);
});
