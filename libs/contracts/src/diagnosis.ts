import { z } from "zod";
import { Cause } from "./evaluations";
import { ATTEMPT_STATUSES, BUILD_STATUSES, STEP_STATUSES } from "./statuses";
import { Id, Time } from "./values";

/** Jobs that did not succeed for one and the same reason. */
export const Failure = z.object({
  cause: Cause.nullable().describe("Null if no step is at fault, as for an error of evaluation"),
  status: z.enum(BUILD_STATUSES),
  error: z.string().nullable(),
  build: Id.nullable().describe("The build of the first job, which is the failed step's own job if it has one"),
  jobs: z.array(z.string()).describe("The first five"),
  count: z.int(),
  newlyFailing: z.int().describe("How many had a success as their last result"),
});
export type Failure = z.infer<typeof Failure>;

export const Failures = z.object({
  items: z.array(Failure).describe("At most 50: new ones first, and then those that stop the most jobs"),
  count: z.int(),
});
export type Failures = z.infer<typeof Failures>;

export const TimedAttempt = z.object({
  attempt: Id,
  step: Id,
  name: z.string(),
  machine: z.string(),
  status: z.enum(ATTEMPT_STATUSES),
  startedAt: Time,
  finishedAt: Time.nullable(),
  critical: z.boolean().describe("On the chain of steps that decided when the evaluation finished"),
});
export type TimedAttempt = z.infer<typeof TimedAttempt>;

export const Timeline = z.object({
  items: z.array(TimedAttempt).describe("At most 1,000, by their start: the critical ones, and then the longest"),
  count: z.int(),
});
export type Timeline = z.infer<typeof Timeline>;

export const GraphNode = z.object({
  step: Id,
  name: z.string(),
  status: z.enum(STEP_STATUSES),
  dependencies: z.array(Id).describe("Those that were not built yet when the build was queued"),
  cachedInputs: z.int().describe("Its other inputs"),
});
export type GraphNode = z.infer<typeof GraphNode>;

export const Graph = z.object({
  items: z.array(GraphNode).describe("The build's own step, and the nearest below it"),
  complete: z.boolean().describe("False past 150 steps"),
});
export type Graph = z.infer<typeof Graph>;

export const Size = z.object({
  closureSize: z.int().nullable().describe("Bytes of NAR. Null unless it has its outputs"),
});
export type Size = z.infer<typeof Size>;

export const Difference = z.object({
  kind: z.enum(["source", "dependency", "variable", "builder", "arguments", "system"]),
  name: z.string(),
  before: z.string().nullable().describe("Null if it was added. Of a long value, the part that differs"),
  after: z.string().nullable().describe("Null if it was removed"),
  files: z
    .array(z.object({ path: z.string(), change: z.enum(["added", "removed", "changed"]) }))
    .describe("Of a source folder that the cache has in both forms: the first 50 that differ"),
});
export type Difference = z.infer<typeof Difference>;

export const Rebuild = z.object({
  previousBuild: Id.nullable().describe(
    "The job's last build with a result before this one, or else its last of any kind",
  ),
  causes: z.array(
    z.object({
      chain: z.array(z.string()).describe("From the job's derivation down to the one that really changed"),
      differences: z.array(Difference),
    }),
  ),
  complete: z.boolean().describe("False if a derivation could not be read, or there was too much to follow"),
});
export type Rebuild = z.infer<typeof Rebuild>;
