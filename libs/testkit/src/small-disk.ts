import { spawn } from "node:child_process";
import { once } from "node:events";
import { lstatSync } from "node:fs";
import { rm } from "node:fs/promises";
import { join } from "node:path";
import { adoptChild, outputOf } from "./children";
import { startMachine, type TestMachine, type TestMachineOptions } from "./machine";
import { tempDir } from "./temp-dir";

export interface SmallDisk {
  /** Where any process of this user reaches it. The path leads through a symbolic link. */
  path: string;
  /** Where it is mounted, for programs that run through `enter`. */
  mountPoint: string;
  /** The command that runs a program in the disk's mount namespace. */
  enter: string[];
  /** Takes all the space that is free now. */
  fill(): Promise<void>;
  free(): Promise<void>;
}

/** A file system that can really be filled. It lives in a mount namespace of its own, so it needs no root. */
export async function mountSmallDisk(mebibytes: number): Promise<SmallDisk> {
  const mountPoint = await tempDir();
  // A Nix that runs as root in a namespace would need privileges that it lacks, so an ordinary user's lies inside.
  const asUser = "unshare --map-user=1000 --map-group=100 --mount";
  const script = `mount -t tmpfs -o size=${mebibytes}m disk "$0" && exec ${asUser} sh -c 'echo && exec sleep 3600'`;
  const holder = adoptChild(spawn("unshare", ["--map-root-user", "--mount", "sh", "-c", script, mountPoint]));
  await once(holder.stdout, "data");
  const pid = String(holder.pid);
  const path = `/proc/${pid}/root${mountPoint}`;
  const filler = `${path}/filler`;
  return {
    path,
    mountPoint,
    enter: ["nsenter", "-t", pid, "-U", "-m", "--preserve-credentials"],
    async fill() {
      await outputOf("sh", ["-c", '! cat /dev/zero >> "$0"', filler]);
    },
    free: () => rm(filler, { force: true }),
  };
}

/** A machine whose Nix store is on `disk`. */
export async function startMachineOn(disk: SmallDisk, options: TestMachineOptions = {}): Promise<TestMachine> {
  const NIX_REMOTE = `local?root=${disk.mountPoint}`;
  const machine = await startMachine({
    ...options,
    env: { ...options.env, NIX_REMOTE },
    forceCommand: `${disk.enter.join(" ")} sh -c "$SSH_ORIGINAL_COMMAND"`,
  });
  const { store } = machine;
  return {
    ...machine,
    store: {
      ...store,
      root: disk.path,
      env: { ...store.env, NIX_REMOTE },
      run: (program, args, runOptions) =>
        store.run("env", [`NIX_REMOTE=${NIX_REMOTE}`, ...disk.enter, program, ...args], runOptions),
      has: (storePath) => lstatSync(join(disk.path, storePath), { throwIfNoEntry: false }) !== undefined,
    },
  };
}
