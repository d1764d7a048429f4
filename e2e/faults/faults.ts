import { readdir } from "node:fs/promises";
import { uptime } from "node:os";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { runProgram, waitFor, type SmallDisk } from "@kiln/testkit";
import type { Random } from "../../libs/scheduler/src/simulation/random";
import type { Cluster, WiredMachine } from "./cluster";
import type { Downloads } from "./downloads";
import { runningOn, strandBuilders } from "./records";
import type { Server } from "./server";

/** Times are the host's uptime in seconds, which builds can read too. */
export interface Fault {
  kind: string;
  target: string;
  from: number;
  to: number;
}

export interface Targets {
  cluster: Cluster;
  machines: WiredMachine[];
  downloads: Downloads;
}

interface Counts {
  stranded: number;
}

const FILL_AGAIN_MS = 200;

/** `share` runs from 0 to 1, and sets the fault's length or moment. */
type Act<Target> = (target: Target, share: number) => Promise<unknown>;

interface Timing<Target> {
  /** The fault waits a while for this. */
  isReady?(target: Target): boolean;
  /** It halts the whole farm for long, so it comes once in a run. More would leave the other faults nothing to hit. */
  once?: boolean;
}

/** Pauses and stalls last up to about twice a lease or the stall timeout, so some are over in time and some are not. */
function kinds({ cluster, machines, downloads }: Targets, longestMs: number, counts: Counts) {
  const { apis, workers, redis, postgres, cache } = cluster;
  const kind = <Target extends { name: string }>(
    name: string,
    targets: Target[],
    act: Act<Target>,
    { isReady = () => true, once = false }: Timing<Target> = {},
  ) => ({
    name,
    once,
    targets: targets.map((target) => ({
      name: target.name,
      isReady: () => isReady(target),
      act: (share: number) => act(target, share),
    })),
  });
  const briefly = (share: number) => sleep((share * longestMs) / 3);
  const long = (share: number) => sleep((0.2 + 0.8 * share) * longestMs);
  const restart =
    (
      signal: NodeJS.Signals,
      down = briefly,
    ): Act<Pick<Server, "start"> & { end(signal: NodeJS.Signals): Promise<unknown> }> =>
    async (server, share) => {
      await server.end(signal);
      await down(share);
      await server.start();
    };
  const pause: Act<Pick<Server, "signal">> = async (server, share) => {
    server.signal("SIGSTOP");
    await long(share);
    server.signal("SIGCONT");
  };
  const inTransfer = ({ wire }: WiredMachine, share: number, act: () => void) => wire.after(share * 500_000, 1500, act);
  const isBuilding = (machine: WiredMachine) => runningOn(machine, uptime()).length > 0;
  const cut = (machine: WiredMachine, halfOpen: boolean) => () => {
    machine.wire.cut(halfOpen);
    counts.stranded += strandBuilders(machine, uptime());
  };
  // A writer that gives up frees what it had written, so the disk is filled again and again.
  const fill: Act<{ disk: Pick<SmallDisk, "fill" | "free"> }> = async ({ disk }, share) => {
    let over = false;
    void long(share).then(() => (over = true));
    for (; !over; await sleep(FILL_AGAIN_MS)) await disk.fill();
    await disk.free();
  };
  const smallMachines = machines.flatMap(({ name, disk }) => (disk ? { name, disk } : []));
  const [theRedis, thePostgres] = [[{ ...redis, name: "Redis" }], [{ ...postgres, name: "PostgreSQL" }]];

  return [
    kind("kill", workers, restart("SIGKILL")),
    kind("pause", workers, pause),
    kind("drain", workers, restart("SIGTERM")),
    kind("kill", apis, restart("SIGKILL")),
    kind("pause", apis, pause),
    kind("flush", theRedis, () => runProgram("redis-cli", ["-s", redis.url.slice("unix://".length), "flushall"])),
    kind("restart", theRedis, restart("SIGKILL")),
    kind(
      "stop",
      theRedis,
      restart("SIGTERM", (share) => long(0.7 + 0.3 * share)),
      { once: true },
    ),
    kind("pause", theRedis, pause, { once: true }),
    kind("crash", thePostgres, restart("SIGQUIT")),
    kind("kill sshd", machines, async (machine, share) => {
      await machine.stop();
      // Nix was killed before it could remove its build folders. A reboot would remove them, and so does this.
      for (const name of await readdir(machine.tmpDir)) await runProgram("rm", ["-rf", join(machine.tmpDir, name)]);
      await briefly(share);
      await machine.start();
    }),
    kind("cut", machines, (machine, share) => inTransfer(machine, share, cut(machine, false))),
    kind("cut one way", machines, (machine, share) => inTransfer(machine, share, cut(machine, true))),
    kind("cut one way in a build", machines, async (machine) => cut(machine, true)(), { isReady: isBuilding }),
    kind("stall", machines, async (machine, share) => {
      await inTransfer(machine, share, () => machine.wire.stall(true));
      await long(share);
      machine.wire.stall(false);
    }),
    kind("collect garbage", machines, ({ store }) => store.run("nix-store", ["--gc"])),
    kind("fill the disk", smallMachines, fill),
    kind("fill the disk", [{ name: "the cache", disk: cache.disk }], fill, { once: true }),
    kind("fail", [{ name: "the downloads" }], async (_, share) => {
      downloads.fail(true);
      await long(share);
      downloads.fail(false);
    }),
    kind(
      "refuse writes",
      [{ name: "the cache" }],
      async (_, share) => {
        cache.refuseWrites(true);
        await long(share);
        cache.refuseWrites(false);
      },
      { once: true },
    ),
  ];
}

export interface Storm {
  /** How often most kinds of fault come. */
  rounds: number;
  roundMs: number;
  longestMs: number;
}

/**
 * Causes faults in a random order. Those of different targets overlap. Resolves once every fault has ended. A
 * target that does not come back meets no further fault, and is named in `errors`.
 */
export async function causeFaults(targets: Targets, random: Random, storm: Storm) {
  const counts = { stranded: 0 };
  const all = kinds(targets, storm.longestMs, counts);
  const plan = all.flatMap(({ name, targets, once }) => {
    const times = once ? 1 : storm.rounds;
    return Array.from({ length: times }, (_, index) => ({
      kind: name,
      target: targets[random.between(0, targets.length - 1)],
      share: random.fraction(),
      atMs: ((index + random.fraction()) / times) * storm.rounds * storm.roundMs,
    }));
  });

  const faults: Fault[] = [];
  const latest = new Map<string, Promise<unknown>>();
  for (const { kind, target, share, atMs } of plan.sort((a, b) => a.atMs - b.atMs)) {
    const cause = async () => {
      // If its moment never comes, the fault strikes all the same.
      await waitFor("its moment", target.isReady, storm.longestMs).catch(() => null);
      const from = uptime();
      await target.act(share);
      faults.push({ kind, target: target.name, from, to: uptime() });
    };
    latest.set(target.name, Promise.all([sleep(atMs), latest.get(target.name)]).then(cause));
  }
  const errors = (await Promise.allSettled(latest.values())).flatMap((one) =>
    one.status === "rejected" ? String(one.reason) : [],
  );
  return { faults: faults.sort((a, b) => a.from - b.from), errors, ...counts };
}
