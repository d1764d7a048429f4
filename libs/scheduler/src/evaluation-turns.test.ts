import fc from "fast-check";
import { expect, test } from "vitest";
import { CHECKS_AT_ONCE, nextEvaluation, projectsAtCheckLimit, whyEvaluationWaits } from "./evaluation-turns";
import { Random } from "./simulation/random";

const SEEDED = { seed: 20_251, numRuns: 300 };
const IDLE = { tenant: "a", jobsetId: 1, shares: 100, ownSource: false, oldest: null, running: 0, seconds: 0 };
const lane = (differences) => ({ ...IDLE, ...differences });

const anyLanes = fc
  .uniqueArray(
    fc.record({
      jobsetId: fc.integer({ min: 0, max: 8 }),
      ownSource: fc.boolean(),
      waits: fc.boolean(),
      running: fc.constantFrom(0, 0, 1, 3),
      seconds: fc.nat(5000),
    }),
    { selector: ({ jobsetId, ownSource }) => `${jobsetId} ${ownSource}`, minLength: 1 },
  )
  .map((lanes) =>
    lanes.map(({ waits, ...rest }, n) =>
      lane({ ...rest, tenant: `t${rest.jobsetId % 3}`, shares: 1 + rest.jobsetId ** 3, oldest: waits ? n + 1 : null }),
    ),
  );

test("an evaluation is chosen whenever one waits, whatever the order of the lanes", () => {
  fc.assert(
    fc.property(anyLanes, (lanes) => {
      const waiting = lanes.flatMap(({ oldest }) => oldest ?? []);
      expect(waiting.length > 0 ? waiting : [undefined]).toContain(nextEvaluation(lanes));
      expect(nextEvaluation(lanes.toReversed())).toBe(nextEvaluation(lanes));
    }),
    SEEDED,
  );
});

test("nobody gets a second slot while a peer waits for its first: no tenant, no jobset and no kind of ref", () => {
  fc.assert(
    fc.property(anyLanes, (lanes) => {
      const chosen = lanes.find(({ oldest }) => oldest === nextEvaluation(lanes));
      let peers = chosen ? lanes : [];
      for (const key of ["tenant", "jobsetId", "ownSource"]) {
        const runs = (one) => peers.some((other) => other[key] === one[key] && other.running > 0);
        if (peers.some((one) => one.oldest !== null && !runs(one))) expect(runs(chosen)).toBe(false);
        peers = peers.filter((other) => other[key] === chosen[key]);
      }
    }),
    SEEDED,
  );
});

/** Runs lanes that always have work, and leaves each one's time in its `seconds`. */
function simulate(lanes, slots, random) {
  let running = [];
  for (let turn = 0; turn < 1500; turn++) {
    while (running.length < slots) {
      const next = nextEvaluation(lanes);
      const chosen = lanes.find(({ oldest }) => oldest === next);
      chosen.running++;
      running.push({ lane: chosen, left: random.around(chosen.typical, 2) });
    }
    const elapsed = Math.min(...running.map(({ left }) => left));
    for (const run of running) {
      run.lane.seconds += elapsed;
      run.left -= elapsed;
      if (run.left === 0) run.lane.running--;
    }
    running = running.filter(({ left }) => left > 0);
  }
}

test("tenants with endless work get time by their shares, however slow their evaluations or many their jobsets", () => {
  const typical = fc.integer({ min: 10, max: 100 });
  const farms = fc.tuple(fc.nat(), fc.constantFrom(1, 4, 8), fc.integer({ min: 1, max: 5 }), typical, typical);
  fc.assert(
    fc.property(farms, ([seed, slots, jobsets, light, heavy]) => {
      const many = Array.from({ length: jobsets }, (_, n) => lane({ jobsetId: n, oldest: n + 1, typical: light }));
      const one = lane({ tenant: "b", jobsetId: 9, shares: 300, oldest: 10, typical: heavy });
      simulate([...many, one], slots, new Random(seed));

      const times = many.map(({ seconds }) => seconds);
      expect(one.seconds / times.reduce((a, b) => a + b)).toBeCloseTo(3, 0);
      expect(Math.min(...times) / Math.max(...times)).toBeGreaterThan(0.7);
    }),
    { ...SEEDED, numRuns: 25 },
  );
});

test("with one slot, a jobset's own source gets as much time as all its branches together", () => {
  const lanes = [lane({ oldest: 1, typical: 200 }), lane({ ownSource: true, oldest: 2, typical: 20 })];
  simulate(lanes, 1, new Random(1));
  expect(lanes[1].seconds / lanes[0].seconds).toBeCloseTo(1, 1);
});

test("a jobset without work lends its shares to no other", () => {
  const lanes = [
    lane({ oldest: 1, running: 2 }),
    lane({ jobsetId: 2, shares: 10_000, seconds: 1 }),
    lane({ tenant: "b", jobsetId: 3, oldest: 2, running: 1 }),
  ];
  expect(nextEvaluation(lanes)).toBe(2);
});

test("the reason for a wait tells a full farm from one that is about to start", () => {
  expect(whyEvaluationWaits({ slots: 4, running: 3, queued: 1 })).toBe("Waiting for an API to take it");
  expect(whyEvaluationWaits({ slots: 4, running: 4, queued: 21 })).toBe(
    "Waiting for a free slot: 4 evaluations are running, which is all that KILN_EVALUATIONS allows. 21 are queued, and projects take turns",
  );
});

test("thirty projects whose checks all hang leave room for another", () => {
  const running = [];
  for (let n = 0; n < 30; n++) {
    while (!projectsAtCheckLimit(running).includes(`p${n}`)) running.push(`p${n}`);
  }
  expect(running.filter((project) => project === "p0")).toHaveLength(64);
  expect(running.length).toBeLessThan(CHECKS_AT_ONCE);
  expect(projectsAtCheckLimit([...running, "other"])).not.toContain("other");
});
