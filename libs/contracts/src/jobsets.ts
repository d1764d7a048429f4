import { z } from "zod";
import { Input, InputName, Inputs, RelativePath, Systems } from "./inputs";
import { Selection } from "./selection";
import { Id, Name, PageQuery, text, Time } from "./values";

/** Where a declarative project's jobsets are described. */
export const Declaration = z.strictObject({ input: Input, file: RelativePath });
export type Declaration = z.infer<typeof Declaration>;

export const ProjectSettings = z.strictObject({
  description: text(2000),
  enabled: z.boolean(),
  private: z.boolean().describe("Only its members and administrators see it"),
  allowLocalInputs: z.boolean().describe("Its jobsets may read the server's disk. Only an administrator can set this"),
  declaration: Declaration.nullable(),
});
export type ProjectSettings = z.infer<typeof ProjectSettings>;

export const ProjectChanges = ProjectSettings.partial();
export type ProjectChanges = z.infer<typeof ProjectChanges>;

export const NewProject = ProjectChanges.extend({ name: Name });
export type NewProject = z.infer<typeof NewProject>;

export const Project = z.object({
  name: z.string(),
  ...ProjectSettings.shape,
  credentials: z.array(z.string()).describe("The URL prefixes that it has credentials for"),
  createdAt: Time,
});
export type Project = z.infer<typeof Project>;

export const CredentialQuery = z.object({ prefix: text(2000).min(1) });
export type CredentialQuery = z.infer<typeof CredentialQuery>;

export const Credential = z.strictObject({
  ...CredentialQuery.shape,
  secret: z.union(
    [
      z.strictObject({ token: text(10_000).min(1), username: text(200).nullable().default(null) }),
      z.strictObject({ sshKey: text(20_000).min(1) }),
    ],
    "must hold either a token or an sshKey",
  ),
});
export type Credential = z.infer<typeof Credential>;

export const JobsetSource = z.discriminatedUnion("kind", [
  z.strictObject({ kind: z.literal("flake"), reference: text(2000) }),
  z.strictObject({
    kind: z.literal("file"),
    input: InputName,
    file: RelativePath.nullable().describe("Null: flake.nix, release.nix or default.nix, the first that exists"),
  }),
]);
export type JobsetSource = z.infer<typeof JobsetSource>;

export const JobsetSettings = z.strictObject({
  description: text(2000),
  enabled: z.boolean(),
  oneShot: z.boolean().describe("It is disabled by its next evaluation"),
  source: JobsetSource,
  inputs: Inputs,
  ...Selection.shape,
  systems: Systems.nullable().describe("Null: all, or for a flake those of the machines and those that it has built"),
  allowImportFromDerivation: z.boolean(),
  pollSeconds: z.int().min(0).max(31_536_000).describe("0: only when triggered"),
  shares: z.int().min(1).max(1_000_000_000),
  branches: z.array(text(200).min(1)).max(50).describe("Patterns, such as release-*, of further branches to follow"),
  requests: z.boolean().describe("It follows the pull or merge requests into the branches that it follows"),
  cancelOnBranches: z.boolean().describe("A push to a branch cancels what only its older commits need"),
  cancelOnRequests: z.boolean().describe("The same for a push to a pull request"),
  keepEvaluations: z
    .int()
    .min(0)
    .max(1_000_000)
    .nullable()
    .describe("How many of its last evaluations the garbage collector keeps. Null: as many as the farm says"),
});
export type JobsetSettings = z.infer<typeof JobsetSettings>;

export const JobsetChanges = JobsetSettings.partial();
export type JobsetChanges = z.infer<typeof JobsetChanges>;

export const NewJobset = JobsetChanges.extend({ name: Name, source: JobsetSource });
export type NewJobset = z.infer<typeof NewJobset>;

export const NewJobsetQuery = z.object({
  readCiConfig: z
    .stringbool()
    .default(false)
    .describe("Its first check fills in `attributes` and the flake's folder from a nixbot.toml or buildbot-nix.toml"),
});
export type NewJobsetQuery = z.infer<typeof NewJobsetQuery>;

export const Jobset = z.object({
  project: z.string(),
  name: z.string(),
  ...JobsetSettings.shape,
  source: JobsetSource.nullable().describe("Null for the uploads of `kiln build`, and for `.jobsets` of a plain list"),
  declared: z.boolean().describe("Its settings come from the project's declaration"),
  pending: z.boolean().describe("It has been triggered, and its inputs have not been looked at yet"),
  notes: z.array(z.string()).describe("What it took from a nixbot.toml or buildbot-nix.toml, and what it did not"),
  checkedAt: Time.nullable(),
  error: z.string().nullable().describe("Why its inputs could not be fetched, or why its latest evaluation failed"),
  evaluation: Id.nullable().describe("The latest of its own source"),
  refsError: z.string().nullable().describe("Why its branches or pull requests could not all be listed"),
  warnings: z.array(z.string()).describe("What its settings or its declaration ask for, and Kiln does not do"),
});
export type Jobset = z.infer<typeof Jobset>;

export const JobsetsQuery = PageQuery.extend({ project: text(100).optional() });
export type JobsetsQuery = z.infer<typeof JobsetsQuery>;

export const Trigger = z
  .strictObject({
    force: z.boolean().default(false).describe("Evaluate even if no input has changed"),
    ref: text(1000)
      .optional()
      .describe("A branch or pull request, by its full name, instead of the jobset's own source"),
  })
  .prefault({});
export type Trigger = z.infer<typeof Trigger>;
