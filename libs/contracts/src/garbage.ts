import { z } from "zod";
import { Id, Time } from "./values";

export const LISTED_PATHS = 1000;

export const CollectionTask = z.discriminatedUnion("kind", [
  z.strictObject({ kind: z.literal("collect"), dryRun: z.boolean().default(false) }),
  z.strictObject({
    kind: z.literal("verify"),
    quick: z.boolean().default(false).describe("Compare the sizes of NAR files, and do not read them"),
    forget: z.boolean().default(false).describe("Have what is missing or damaged built again when it is needed"),
  }),
]);
export type CollectionTask = z.infer<typeof CollectionTask>;

export const Collected = z.object({
  kind: z.literal("collect"),
  paths: z.int(),
  bytes: z.int().describe("The size of the NAR files of those paths"),
  listed: z.array(z.string()).describe(`The first ${LISTED_PATHS} paths`),
  evaluations: z.int(),
  builds: z.int(),
  steps: z.int(),
  logs: z.int(),
  uploads: z.int(),
  partialFiles: z.int(),
  mirrors: z.int().describe("Git mirrors on the host of the API that collected"),
  bytesLeft: z.int(),
  overLimit: z.boolean().describe("What must be kept is larger than KILN_CACHE_MAX_MIB"),
  fullDisks: z.array(z.string()).optional().describe("A sentence for each disk that is still full, if any is"),
});
export type Collected = z.infer<typeof Collected>;

export const FileFault = z.object({ path: z.string(), file: z.string(), fault: z.enum(["missing", "damaged"]) });
export type FileFault = z.infer<typeof FileFault>;

export const Verified = z.object({
  kind: z.literal("verify"),
  paths: z.int(),
  faults: z.int(),
  listed: z.array(FileFault).describe(`The first ${LISTED_PATHS} faults`),
  forgotten: z.int().describe("The faulty paths, and those that refer to them"),
});
export type Verified = z.infer<typeof Verified>;

export const Collection = z.object({
  id: Id,
  task: CollectionTask,
  status: z.enum(["queued", "running", "done", "failed"]),
  report: z.discriminatedUnion("kind", [Collected, Verified]).nullable().describe("Null unless it is done"),
  error: z.string().nullable(),
  createdAt: Time,
  finishedAt: Time.nullable(),
});
export type Collection = z.infer<typeof Collection>;
