import { z } from "zod";
import { Evaluation } from "./evaluations";
import { Commit, LockedInput } from "./inputs";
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
  newestCommits: z.array(Commit.extend({ input: z.string() })).describe("One for each input that has new commits"),
  seconds: z.number().nullable().describe("How long its own step took to build"),
  closureSize: z.int().nullable(),
});
export type JobRun = z.infer<typeof JobRun>;

export const JobHistoryQuery = PageQuery.extend(HistoryQuery.shape);
export type JobHistoryQuery = z.infer<typeof JobHistoryQuery>;

/** An input that differs between two evaluations. */
export const ChangedInput = z.object({
  input: z.string(),
  type: LockedInput.shape.type,
  before: z.string().nullable().describe("Its revision, or else the start of its value. Null if it was added"),
  after: z.string().nullable().describe("Null if it was removed"),
  commits: z.array(Commit).describe("Those that it gained, newest first; at most 100"),
  leftOut: z.int().nullable().describe("How many more it gained. Null if that is not known"),
  dropped: z.array(Commit).describe("Those that it lost, as in a force push; at most 100"),
});
export type ChangedInput = z.infer<typeof ChangedInput>;

export const JobHistory = z.object({
  items: z.array(JobRun).describe("One for each evaluation that has the job, newest first; at most 200"),
  next: z.string().nullable(),
  failingSince: Id.nullable().describe("The evaluation in which it first failed, if it has not succeeded since"),
  sinceLastSuccess: z
    .object({ evaluation: Id.describe("That of the last success"), inputs: z.array(ChangedInput) })
    .nullable()
    .describe("What changed from its last success to `failingSince`. Null without either"),
});
export type JobHistory = z.infer<typeof JobHistory>;
