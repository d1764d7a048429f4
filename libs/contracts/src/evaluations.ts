import { z } from "zod";
import { Estimate } from "./estimates";
import { InputName, Inputs, LockedInput, RelativePath, Systems } from "./inputs";
import { Selection } from "./selection";
import { ATTEMPT_STATUSES, BUILD_STATUSES, PHASES } from "./statuses";
import { Id, PageQuery, text, Time } from "./values";

export const UploadId = z.string().regex(/^[0-9a-z]{52}$/, "must be the id that an upload was given");

export const Upload = z.object({ id: UploadId, size: z.int() });
export type Upload = z.infer<typeof Upload>;

/** What Nix reads from a local folder besides its files. A flake sees it as `self.rev`, `self.lastModified` and so on. */
export const LocalSource = z.strictObject({
  dir: RelativePath.nullable()
    .default(null)
    .describe("Of an input: the flake's folder within the upload, if not its top"),
  lastModified: z
    .int()
    .min(0)
    .max(1e11)
    .describe("In seconds: the time of the commit, or without git that of the newest file"),
  git: z
    .strictObject({
      rev: z
        .string()
        .regex(/^[\da-f]{40}$/, "must be a commit id")
        .nullable()
        .describe("Null before the first commit"),
      revCount: z.int().min(0).nullable().describe("Null for a shallow clone"),
      dirty: z.boolean(),
      submodules: z.boolean().describe("Whether the upload holds the submodules"),
    })
    .nullable()
    .describe("Null outside a git work tree"),
});
export type LocalSource = z.infer<typeof LocalSource>;

export const NewEvaluation = z.strictObject({
  upload: UploadId,
  name: text(1000).describe("The folder's name. Uploads of one name form a jobset of the project `uploads`"),
  file: RelativePath,
  inputs: Inputs.default({}),
  localSource: LocalSource.optional().describe("For a flake: where the upload came from"),
  localInputs: z
    .record(InputName, LocalSource)
    .optional()
    .describe("The same for uploads that override a flake's inputs"),
  ...Selection.partial().shape,
  systems: Systems.nullable().default(null),
  allowImportFromDerivation: z.boolean().default(false),
});
export type NewEvaluation = z.infer<typeof NewEvaluation>;

export const Evaluation = z.object({
  id: Id,
  project: z.string(),
  jobset: z.string(),
  ref: z
    .string()
    .nullable()
    .describe("The branch or pull request, by its full name in git. Null for the jobset's own source"),
  status: z
    .enum(["queued", "evaluating", "evaluated", "failed", "cancelled"])
    .describe("The status of evaluating, regardless of the builds"),
  waitReason: z.string().optional().describe("Only while it is queued: what it waits for"),
  finished: z.boolean().describe("The run has ended, and every job has a final status"),
  superseded: z
    .boolean()
    .describe("Its ref moved on or closed before it finished, so what only it needed is cancelled"),
  error: z.string().nullable(),
  previous: Id.nullable().describe(
    "The previous completed evaluation of its ref; for a pull request, that of its target branch",
  ),
  warnings: z.array(z.string()),
  inputs: z.record(z.string(), LockedInput),
  flake: z.string().nullable().describe("The locked flake reference"),
  skippedSystems: z.array(z.string()),
  attributes: z.array(z.string()).describe("For a flake: the patterns that chose its jobs, or the default outputs"),
  leftOut: z.array(z.string()).describe("For a flake: the buildable outputs that are neither chosen nor excluded"),
  counts: z.partialRecord(z.enum(BUILD_STATUSES), z.int()).describe("Jobs by status"),
  createdAt: Time,
  evaluatedAt: Time.nullable(),
});
export type Evaluation = z.infer<typeof Evaluation>;

export const EvaluationsQuery = PageQuery.extend({
  project: text(100).optional(),
  jobset: text(100).optional(),
  ref: text(1000).optional().describe("A full name such as refs/pull/7/head, or `own` for the jobsets' own sources"),
});
export type EvaluationsQuery = z.infer<typeof EvaluationsQuery>;

/** The step at the root of a failure, and its last attempt, whose log tells why. */
export const Cause = z.object({ step: Id, name: z.string(), drvPath: z.string(), attempt: Id.nullable() });
export type Cause = z.infer<typeof Cause>;

export const Job = z.object({
  name: z.string(),
  status: z.enum(BUILD_STATUSES),
  build: Id.nullable(),
  drvPath: z.string().nullable(),
  outputs: z.record(z.string(), z.string().nullable()).nullable(),
  machine: z.string().nullable().describe("Where the job's own step ran; null if this evaluation built nothing for it"),
  cached: z.boolean().describe("Its outputs, or the failure that stops it, are from before this evaluation"),
  error: z.string().nullable(),
  cause: Cause.nullable(),
});
export type Job = z.infer<typeof Job>;

export const JobsQuery = PageQuery.extend({ status: z.enum([...BUILD_STATUSES, "unsuccessful"]).optional() });
export type JobsQuery = z.infer<typeof JobsQuery>;

const JOB_CHANGES = ["new", "removed", "newly-failing", "fixed"] as const;

/** How a job differs from its last result. */
export const JobChange = z.object({
  name: z.string(),
  change: z.enum(JOB_CHANGES),
  status: z.enum(BUILD_STATUSES).nullable(),
  build: Id.nullable(),
  previousStatus: z.enum(BUILD_STATUSES).nullable(),
  previousBuild: Id.nullable(),
  previousEvaluation: Id.nullable().describe("The evaluation that `previousStatus` is from"),
});
export type JobChange = z.infer<typeof JobChange>;

export const ChangesQuery = PageQuery.extend({
  change: z.enum(JOB_CHANGES).optional(),
  against: z.coerce
    .number()
    .pipe(Id)
    .optional()
    .describe("An evaluation to compare with, in place of each job's last result"),
});
export type ChangesQuery = z.infer<typeof ChangesQuery>;

export const EvaluationAttempt = z.object({
  attempt: Id,
  step: Id,
  name: z.string().describe("Its step's"),
  status: z.enum(ATTEMPT_STATUSES),
});
export type EvaluationAttempt = z.infer<typeof EvaluationAttempt>;

export const RunningStep = z.object({
  step: Id,
  name: z.string().describe("`(private)` for a step that the caller may not see"),
  attempt: Id,
  machine: z.string(),
  phase: z.enum(PHASES),
  startedAt: Time,
});
export type RunningStep = z.infer<typeof RunningStep>;

/** An event of `/api/v1/evaluations/{id}/progress`. The last one has `evaluation.finished`. */
export const Progress = z.object({
  evaluation: Evaluation,
  stepsLeft: z.int(),
  ...Estimate.shape,
  estimatedFinish: Time.nullable().describe("Null in the first seconds, or for the reason in `noEstimate`"),
  running: z.array(RunningStep),
  obstacles: z.array(z.string()).describe("Why ready steps cannot start, other than busy machines. At most 20"),
});
export type Progress = z.infer<typeof Progress>;
