import { copyFile, readdir, rm, stat } from "node:fs/promises";
import { join } from "node:path";
import type { Page, Step } from "@kiln/contracts";
import { hashPart, parseNarInfo, parseStorePath } from "@kiln/nix-core";
import { createNixStore, startFarm, startMachine, tempDir, type Farm, type TestMachine } from "@kiln/testkit";
import { alternate, freshProject, mebibytesOf, mustSucceed, serverPid, timed, type Figure } from "./measure";

const MIB = 1024 ** 2;

/**
 * Times one output's way from a machine into the cache, beside `nix copy` on that machine. The machine builds the
 * output beforehand, so Kiln's attempt finds it there and has only to publish it.
 */
export async function benchLargeOutput(workload: string, mebibytes: number, runs: number, withPeer: boolean) {
  const machine = await startMachine();
  const farm = await startFarm({ machines: [machine.line()] });
  // A real program, which zstd shrinks to about a third. Its copies lie too far apart for zstd to notice them.
  await copyFile(process.execPath, join(machine.sharedDir, "sample"));
  mustSucceed(await farm.build(await freshProject("large", `count = "0";`)));
  const worker = serverPid(farm, "worker");
  const before = mebibytesOf(worker, "VmRSS");

  const projects: Project[] = [];
  for (let run = 0; run < runs; run++) {
    const dir = await freshProject("large", `count = "${mebibytes}";`);
    const { stdout } = mustSucceed(await machine.store.run("nix-build", [dir, "--no-out-link"]));
    projects.push({ dir, path: stdout.trim() });
  }
  // Otherwise the first contender would pay for writing the outputs to the disk.
  mustSucceed(await machine.store.run("sync", ["--file-system", machine.store.root]));

  const fileSizes: number[] = [];
  function contender(copy: (project: Project) => Promise<Copy>) {
    const index = fileSizes.push(0) - 1;
    let run = 0;
    return async () => {
      const { seconds, fileSize } = await copy(projects[run++]);
      fileSizes[index] = fileSize;
      return seconds;
    };
  }
  const figures = await alternate(workload, runs, {
    ...(withPeer && { "nix copy": contender(({ path }) => nixCopy(machine, path)) }),
    kiln: contender(({ dir }) => publish(farm, dir)),
  });
  const growth = mebibytesOf(worker) - before;
  await verify(
    farm,
    projects.map(({ path }) => path),
    mebibytes,
  );
  return figures.map((figure, index): Figure => {
    const notes = { "file MiB": fileSizes[index] / MIB };
    return { ...figure, notes: figure.contender === "kiln" ? { ...notes, "worker's growth MiB": growth } : notes };
  });
}

interface Project {
  dir: string;
  /** Its output. */
  path: string;
}

interface Copy {
  seconds: number;
  fileSize: number;
}

/** Nix's best settings: no SSH in between, parallel compression, and zstd's usual level, which is Kiln's too. */
async function nixCopy({ store }: TestMachine, path: string): Promise<Copy> {
  const dir = await tempDir();
  const target = `file://${dir}?compression=zstd&parallel-compression=true`;
  const [seconds, result] = await timed(() => store.run("nix", ["copy", "--to", target, path]));
  mustSucceed(result);
  const [file] = await readdir(join(dir, "nar"));
  const { size } = await stat(join(dir, "nar", file));
  await rm(join(dir, "nar", file));
  return { seconds, fileSize: size };
}

/** The whole attempt, from its claim to its success, by the farm's own record. */
async function publish(farm: Farm, dir: string): Promise<Copy> {
  const { build, outputs } = mustSucceed(await farm.build(dir)).job("large");
  const [{ attempts }] = (await farm.api<Page<Step>>("GET", `/builds/${String(build)}/steps`)).items;
  if (attempts.length !== 1) throw new Error(`Expected one attempt, found ${JSON.stringify(attempts)}`);
  const seconds = (Date.parse(String(attempts[0].finishedAt)) - Date.parse(attempts[0].startedAt)) / 1000;
  return { seconds, fileSize: Number((await narInfoOf(farm, String(outputs?.out))).fileSize) };
}

/** Has Nix download the outputs from the farm, and check their contents and signatures. */
async function verify(farm: Farm, paths: string[], mebibytes: number): Promise<void> {
  const client = await createNixStore({ conf: `trusted-public-keys = ${farm.publicKey}` });
  mustSucceed(await client.run("nix", ["store", "verify", "--store", farm.url, "--sigs-needed", "1", ...paths]));
  for (const path of paths) {
    const { narSize } = await narInfoOf(farm, path);
    if (narSize < mebibytes * MIB) throw new Error(`${path} has only ${narSize} bytes`);
  }
}

async function narInfoOf({ url }: Farm, path: string) {
  return parseNarInfo(await (await fetch(`${url}/${hashPart(parseStorePath(path))}.narinfo`)).text());
}
