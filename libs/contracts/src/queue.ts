import { z } from "zod";
import { Estimate } from "./estimates";
import { Cause } from "./evaluations";
import { BUILD_STATUSES, STEP_STATUSES } from "./statuses";
import { Id, Time } from "./values";

export const QueueClass = z.object({
  system: z.string(),
  features: z.array(z.string()),
  prefersLocal: z.boolean(),
  ready: z.int(),
  running: z.int(),
  slots: z.int().describe("The slots of the machines in service that can build this class"),
  wait: z.enum(["unsupported", "unavailable", "busy", "starting"]).nullable(),
  reason: z.string().nullable().describe("Why its ready steps wait"),
});
export type QueueClass = z.infer<typeof QueueClass>;

export const Queue = z.object({
  classes: z.array(QueueClass).describe("Those with a ready or a running step"),
  evaluations: z
    .array(
      z.object({
        id: Id,
        project: z.string(),
        jobset: z.string(),
        builds: z.int(),
        runningSteps: z.int(),
        ...Estimate.shape,
      }),
    )
    .describe("The 50 oldest that have unfinished builds of their own"),
});
export type Queue = z.infer<typeof Queue>;

export const QueuedBuild = z.object({
  id: Id,
  project: z.string(),
  jobset: z.string(),
  job: z.string(),
  status: z.enum(BUILD_STATUSES),
  bumped: z.boolean(),
  reason: z.string(),
});
export type QueuedBuild = z.infer<typeof QueuedBuild>;

export const Why = z.object({
  build: Id,
  status: z.enum(BUILD_STATUSES),
  reason: z.string().describe("Why it has this status"),
  stepsLeft: z.int(),
  front: z
    .array(z.object({ step: Id, name: z.string(), status: z.enum(STEP_STATUSES), reason: z.string() }))
    .describe("The first 50 of its steps that wait for no other"),
  ...Estimate.shape,
});
export type Why = z.infer<typeof Why>;

export const CachedFailure = Cause.extend({ status: z.enum(STEP_STATUSES), error: z.string(), finishedAt: Time });
export type CachedFailure = z.infer<typeof CachedFailure>;

export const Affected = z.object({ count: z.int().describe("How many builds, or failures, this changed") });
export type Affected = z.infer<typeof Affected>;
