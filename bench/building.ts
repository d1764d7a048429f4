import { writeFile } from "node:fs/promises";
import { join } from "node:path";
import {
  behindWire,
  createNixStore,
  fetchFromFarm,
  LOCAL_SYSTEM,
  runProgram,
  startFarm,
  startMachine,
  tempDir,
} from "@kiln/testkit";
import type { TestMachine } from "@kiln/testkit";
import { alternate, freshProject, mustSucceed, timed, type Options } from "./measure";

const SLOTS = 4;

interface Setting {
  graph?: string;
  roundTripMs?: number;
  /** For each machine, the factor by which the builds of `realistic.nix` are slower on it. */
  slownesses?: number[];
}

/**
 * Times `kiln build` on two SSH machines, beside a local `nix-build` and Nix's own remote builds on the same machines.
 */
export async function benchBuilding(workload: string, { runs, withPeers }: Options, setting: Setting = {}) {
  const { graph = workload, roundTripMs, slownesses = [1, 1] } = setting;
  const machines = await Promise.all(
    slownesses.map(async (slowness) => {
      const machine = await startMachine();
      await writeFile(join(machine.sharedDir, "slowness"), `${slowness}\n`);
      const speed = Math.max(...slownesses) / slowness;
      return { ...(roundTripMs ? await behindWire(machine, roundTripMs) : machine), speed };
    }),
  );
  const farm = await startFarm({ machines: machines.map(({ line, speed }) => line({ slots: SLOTS, speed })) });
  const local = await createNixStore();
  const remote = await remoteBuilds(machines);

  async function nixBuild(workload: string, args: string[], env: NodeJS.ProcessEnv) {
    const dir = await freshProject(workload);
    const build = () => runProgram("nix-build", [dir, "--no-out-link", ...args], { env: { ...local.env, ...env } });
    const [seconds, result] = await timed(build);
    mustSucceed(result);
    return seconds;
  }

  async function kilnBuild(workload: string) {
    const dir = await freshProject(workload);
    const [seconds, run] = await timed(() => farm.build(dir));
    const outputs = mustSucceed(run).jobs.map((job) => job.outputs?.out);
    await fetchFromFarm(farm, outputs);
    return seconds;
  }

  // The benchmark measures a warm farm, so its SSH sessions are opened first.
  await kilnBuild("wide");
  const figures = await alternate(workload, runs, {
    "nix-build -j8": () => nixBuild(graph, ["-j8"], {}),
    "kiln build": () => kilnBuild(graph),
    ...(withPeers && {
      "nix-build --builders": () => nixBuild(graph, remote.args, remote.shared),
      "the same, unshared": () => nixBuild(graph, remote.args, remote.unshared),
    }),
  });
  await remote.disconnect();
  return figures;
}

/** Nix at its best has one shared, persistent SSH connection to each machine. By default it connects for each build. */
async function remoteBuilds(machines: (TestMachine & { speed: number })[]) {
  const dir = await tempDir();
  const config = join(dir, "ssh_config");
  const aliases = machines.map((_, index) => `machine${index}`);
  const hosts = machines.map(({ port, user, keyFile }, index) => {
    return `Host ${aliases[index]}\n Port ${port}\n User ${user}\n IdentityFile ${keyFile}\n`;
  });
  const shared = `Host *\n HostName 127.0.0.1\n StrictHostKeyChecking accept-new\n UserKnownHostsFile ${dir}/known_hosts
 ControlMaster auto\n ControlPath ${dir}/%n\n ControlPersist 600\n LogLevel ERROR\n`;
  await writeFile(config, hosts.join("") + shared);
  const builders = machines
    .map(({ speed }, index) => `ssh://${aliases[index]} ${LOCAL_SYSTEM} - ${SLOTS} ${speed}`)
    .join("; ");
  return {
    args: ["-j0", "--builders", builders],
    shared: { NIX_SSHOPTS: `-F ${config}` },
    unshared: { NIX_SSHOPTS: `-F ${config} -oControlMaster=no -oControlPath=none -oControlPersist=no` },
    disconnect: () => Promise.all(aliases.map((alias) => runProgram("ssh", ["-F", config, "-O", "exit", alias]))),
  };
}
