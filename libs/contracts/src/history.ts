import { z } from "zod";
import { Evaluation } from "./evaluations";
import { BUILD_STATUSES } from "./statuses";
import { Id, PageQuery, text, Time } from "./values";

export const PastEvaluation = Evaluation.pick({
  id: true,
  status: true,
  finished: true,
  counts: true,
  createdAt: true,
});
export type PastEvaluation = z.infer<typeof PastEvaluation>;

export const JobsetHistory = z.object({
  project: z.string(),
  jobset: z.string(),
  description: z.string(),
  enabled: z.boolean(),
  error: z.string().nullable(),
  evaluations: z.array(PastEvaluation).describe("The last 12 of its own source, newest first"),
});
export type JobsetHistory = z.infer<typeof JobsetHistory>;

export const HistoryQuery = z.object({ ref: text(1000).optional().describe("A followed branch or pull request") });
export type HistoryQuery = z.infer<typeof HistoryQuery>;

export const GridQuery = PageQuery.extend({
  ...HistoryQuery.shape,
  filter: text(500).optional().describe("Part of a job's name"),
  failing: z.stringbool().default(false).describe("Only jobs that do not succeed in the newest evaluation"),
});
export type GridQuery = z.infer<typeof GridQuery>;

const Result = z.object({ status: z.enum(BUILD_STATUSES), build: Id.nullable() });

export const Grid = z.object({
  evaluations: z.array(PastEvaluation).describe("The last 12, newest first"),
  items: z
    .array(z.object({ job: z.string(), results: z.array(Result.nullable()).describe("One for each evaluation") }))
    .describe("The jobs of the newest evaluation that has any"),
  next: z.string().nullable(),
});
export type Grid = z.infer<typeof Grid>;

export const JobRun = Result.extend({
  evaluation: Id,
  createdAt: Time,
  commit: z.string().nullable().describe("The subject of the evaluation's newest commit"),
  seconds: z.number().nullable().describe("How long its own step took to build"),
  closureSize: z.int().nullable(),
});
export type JobRun = z.infer<typeof JobRun>;

export const JobHistoryQuery = PageQuery.extend(HistoryQuery.shape);
export type JobHistoryQuery = z.infer<typeof JobHistoryQuery>;

export const JobHistory = z.object({
  items: z.array(JobRun).describe("One for each evaluation that has the job, newest first; at most 200"),
  next: z.string().nullable(),
  failingSince: Id.nullable().describe("The evaluation in which it first failed, if it has not succeeded since"),
});
export type JobHistory = z.infer<typeof JobHistory>;
