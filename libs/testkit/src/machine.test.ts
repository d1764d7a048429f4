import { readFile } from "node:fs/promises";
import { join } from "node:path";
import { expect, test } from "vitest";
import { runProgram } from "./children";
import { startMachine, type TestMachine } from "./machine";

function ssh(machine: TestMachine, command: string, input?: string) {
  const options = ["-F", "none", "-oStrictHostKeyChecking=no", "-oUserKnownHostsFile=/dev/null", "-oBatchMode=yes"];
  return runProgram("ssh", [...options, "-i", machine.keyFile, machine.name, command], { input });
}

test("a machine builds for the system it stands in for, in its own store, and builds can write to /shared", async () => {
  const machine = await startMachine({ systems: ["powerpc-darwin"], features: ["kvm"] });
  const expression = `derivation {
    name = "hello"; system = "powerpc-darwin"; builder = "/bin/sh"; requiredSystemFeatures = [ "kvm" ];
    args = [ "-c" "echo ran > /shared/record; mkdir $out" ];
  }`;

  const built = await ssh(machine, "nix-build --no-out-link -", expression);

  expect(built.code, built.stderr).toBe(0);
  expect(machine.store.has(built.stdout.trim())).toBe(true);
  expect(await readFile(join(machine.sharedDir, "record"), "utf8")).toBe("ran\n");
});

test("a stopped machine refuses connections, and comes back on the same port", async () => {
  const machine = await startMachine({ env: { GREETING: "hello there" } });

  await machine.stop();
  expect((await ssh(machine, "true")).stderr).toContain("Connection refused");
  await machine.start();

  expect((await ssh(machine, "echo $GREETING")).stdout).toBe("hello there\n");
  expect(machine.connections()).toBe(1);
});
