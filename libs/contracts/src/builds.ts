import { z } from "zod";
import { Cause } from "./evaluations";
import { ATTEMPT_STATUSES, BUILD_STATUSES, PHASES, STEP_STATUSES } from "./statuses";
import { Id, Time } from "./values";

export const Meta = z.object({
  description: z.string().nullable(),
  license: z.string().nullable(),
  homepage: z.string().nullable(),
  maintainers: z.array(z.string()),
  priority: z.int(),
  timeout: z.int(),
  maxSilent: z.int(),
});
export type Meta = z.infer<typeof Meta>;

export const Build = z.object({
  id: Id,
  project: z.string(),
  jobset: z.string(),
  job: z.string(),
  evaluation: Id.describe("The latest evaluation that has this build"),
  status: z.enum(BUILD_STATUSES),
  system: z.string(),
  drvPath: z.string(),
  outputs: z.record(z.string(), z.string().nullable()),
  outputsGone: z.boolean().describe("They were collected or lost. A restart builds them again"),
  pinned: z.boolean().describe("The garbage collector keeps it"),
  meta: Meta,
  constituents: z.array(z.string()).nullable().describe("An aggregate's jobs"),
  step: Id.nullable().describe("Null if the outputs were in a cache already"),
  error: z.string().nullable(),
  cause: Cause.nullable(),
  createdAt: Time,
  finishedAt: Time.nullable(),
});
export type Build = z.infer<typeof Build>;

export const Attempt = z.object({
  id: Id,
  machine: z.string(),
  status: z.enum(ATTEMPT_STATUSES),
  phase: z.enum(PHASES),
  error: z.string().nullable(),
  readyAt: Time.describe("When its step began to wait for a slot, for this attempt"),
  startedAt: Time,
  finishedAt: Time.nullable(),
  milliseconds: z.partialRecord(z.enum(PHASES), z.int()),
});
export type Attempt = z.infer<typeof Attempt>;

export const Step = z.object({
  id: Id,
  name: z.string(),
  drvPath: z.string(),
  system: z.string(),
  features: z.array(z.string()),
  status: z.enum(STEP_STATUSES),
  reason: z.string().nullable().describe("Why the step waits"),
  error: z.string().nullable(),
  dependencies: z.array(Id),
  attempts: z.array(Attempt).describe("Oldest first"),
});
export type Step = z.infer<typeof Step>;

export const LogQuery = z.object({
  offset: z.coerce.number().int().min(0).default(0).describe("The first byte"),
  tail: z.coerce.number().int().min(1).optional().describe("Start this many bytes before the end instead"),
});
export type LogQuery = z.infer<typeof LogQuery>;
