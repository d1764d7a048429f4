import { readdir } from "node:fs/promises";
import { uptime } from "node:os";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { runProgram } from "@kiln/testkit";
import type { Random } from "../../libs/scheduler/src/simulation/random";
import type { Cluster, WiredMachine } from "./cluster";
import type { Server } from "./server";

/** Times are the host's uptime in seconds, which builds can read too. */
export interface Fault {
  kind: string;
  target: string;
  from: number;
  to: number;
}

/** `share` runs from 0 to 1, and sets the fault's length or moment. */
type Act<Target> = (target: Target, share: number) => Promise<unknown>;

/** Pauses and stalls last up to about twice a lease or the stall timeout, so some are over in time and some are not. */
function kinds({ apis, workers, redis, postgres, cache }: Cluster, machines: WiredMachine[], longestMs: number) {
  const kind = <Target extends { name: string }>(name: string, targets: Target[], act: Act<Target>) => ({
    name,
    targets: targets.map((target) => ({ name: target.name, act: (share: number) => act(target, share) })),
  });
  const briefly = (share: number) => sleep((share * longestMs) / 3);
  const long = (share: number) => sleep((0.2 + 0.8 * share) * longestMs);
  const restart =
    (signal: NodeJS.Signals): Act<Pick<Server, "start"> & { end(signal: NodeJS.Signals): Promise<unknown> }> =>
    async (server, share) => {
      await server.end(signal);
      await briefly(share);
      await server.start();
    };
  const pause: Act<Pick<Server, "signal">> = async (server, share) => {
    server.signal("SIGSTOP");
    await long(share);
    server.signal("SIGCONT");
  };
  const inTransfer = ({ wire }: WiredMachine, share: number, act: () => void) => wire.after(share * 500_000, 1500, act);
  const [theRedis, thePostgres] = [[{ ...redis, name: "Redis" }], [{ ...postgres, name: "PostgreSQL" }]];

  return [
    kind("kill", workers, restart("SIGKILL")),
    kind("pause", workers, pause),
    kind("drain", workers, restart("SIGTERM")),
    kind("kill", apis, restart("SIGKILL")),
    kind("pause", apis, pause),
    kind("flush", theRedis, () => runProgram("redis-cli", ["-s", redis.url.slice("unix://".length), "flushall"])),
    kind("restart", theRedis, restart("SIGKILL")),
    kind("crash", thePostgres, restart("SIGQUIT")),
    kind("kill sshd", machines, async (machine, share) => {
      await machine.stop();
      // Nix was killed before it could remove its build folders. A reboot would remove them, and so does this.
      for (const name of await readdir(machine.tmpDir)) await runProgram("rm", ["-rf", join(machine.tmpDir, name)]);
      await briefly(share);
      await machine.start();
    }),
    kind("cut", machines, (machine, share) => inTransfer(machine, share, () => machine.wire.cut())),
    kind("cut one way", machines, (machine, share) => inTransfer(machine, share, () => machine.wire.cut(true))),
    kind("stall", machines, async (machine, share) => {
      await inTransfer(machine, share, () => machine.wire.stall(true));
      await long(share);
      machine.wire.stall(false);
    }),
    kind("collect garbage", machines, ({ store }) => store.run("nix-store", ["--gc"])),
    kind("refuse writes", [{ name: "the cache" }], async (_, share) => {
      cache.refuseWrites(true);
      await long(share);
      cache.refuseWrites(false);
    }),
  ];
}

export interface Storm {
  /** How often each kind of fault comes. */
  rounds: number;
  gapMs: number;
  longestMs: number;
}

/** Causes faults in a random order. Those of different targets overlap. Resolves once every fault has ended. */
export async function causeFaults(cluster: Cluster, machines: WiredMachine[], random: Random, storm: Storm) {
  const all = kinds(cluster, machines, storm.longestMs);
  const plan = Array.from({ length: storm.rounds }, (_, round) =>
    all.map(({ name, targets }) => ({
      kind: name,
      target: targets[random.between(0, targets.length - 1)],
      share: random.fraction(),
      atMs: (round + random.fraction()) * all.length * storm.gapMs,
    })),
  ).flat();

  const faults: Fault[] = [];
  const latest = new Map<string, Promise<unknown>>();
  for (const { kind, target, share, atMs } of plan.sort((a, b) => a.atMs - b.atMs)) {
    const cause = async () => {
      const from = uptime();
      await target.act(share);
      faults.push({ kind, target: target.name, from, to: uptime() });
    };
    latest.set(target.name, Promise.all([sleep(atMs), latest.get(target.name)]).then(cause));
  }
  await Promise.all(latest.values());
  return faults.sort((a, b) => a.from - b.from);
}
