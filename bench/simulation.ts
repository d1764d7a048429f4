import { Random } from "../libs/scheduler/src/simulation/random";
import { SimulatedFarm } from "../libs/scheduler/src/simulation/simulated-farm";
import { generateGraph } from "../libs/scheduler/src/simulation/workloads";
import { machine, times } from "../libs/scheduler/src/examples.fixture";
import { timed, type Figure } from "./measure";

const [MACHINES, SLOTS, JOBSETS, STEPS] = [1000, 4, 30, 300_000];
const ROUND_MS = 1000;

/** The real scheduler, with one round each simulated second. The floor is the work spread evenly over all slots. */
export async function benchSimulation(): Promise<Figure[]> {
  const random = new Random(1);
  const machines = times(MACHINES, (id) => machine(id, { maxJobs: SLOTS }));
  const farm = new SimulatedFarm(machines, new Map(), ROUND_MS);
  const steps = times(JOBSETS, (jobsetId) =>
    farm.submit(generateGraph(random, STEPS / JOBSETS, 10), { jobsetId }),
  ).flat();
  const [seconds] = await timed(async () => farm.run());
  if (steps.some(({ finishedAt }) => finishedAt === null)) throw new Error("A simulated step did not finish");

  const work = steps.reduce((sum, { duration }) => sum + duration, 0);
  const notes = { rounds: farm.rounds, "CPU ms/round": (1000 * seconds) / farm.rounds };
  const figure = { workload: "simulation", unit: "simulated s" };
  return [
    { ...figure, contender: "work over slots", samples: [work / (MACHINES * SLOTS)] },
    { ...figure, contender: "kiln", samples: [farm.now / 1000], notes },
  ];
}
