import { z } from "zod";
import { text, Time } from "./values";

const INPUT_TYPES = ["git", "path", "string", "boolean", "nix", "build", "upload"] as const;

export const InputName = z
  .string()
  .max(100)
  .regex(/^[A-Za-z_][A-Za-z0-9_-]*$/, 'must be a Nix identifier: letters, digits, "_" and "-"');

const InputType = z.enum(INPUT_TYPES, {
  error: ({ input }) => `Kiln has no inputs of type ${JSON.stringify(input)}, only ${INPUT_TYPES.join(", ")}`,
});

export const Input = z.strictObject({ type: InputType, value: text(65_536) });
export type Input = z.infer<typeof Input>;

export const Inputs = z
  .record(InputName, Input)
  .refine((inputs) => Object.keys(inputs).length <= 200, "must be at most 200");
export type Inputs = z.infer<typeof Inputs>;

export const Commit = z.object({ revision: z.string(), author: z.string(), subject: z.string() });
export type Commit = z.infer<typeof Commit>;

/** An input as one evaluation saw it. */
export const LockedInput = z.object({
  ...Input.shape,
  revision: z.string().nullable().describe("A commit, the hash of a folder, or a build's id"),
  commits: z.array(Commit).describe("Since the evaluation before, newest first; at most 100"),
  since: z
    .object({
      revision: z.string(),
      commitCount: z.int().describe("How many commits are new, listed or not"),
      dropped: z
        .array(Commit)
        .describe("What that revision has and this one lacks, as after a force push; at most 100"),
      droppedCount: z.int(),
    })
    .optional()
    .describe("Of a git input that has moved: the revision that `commits` starts from"),
  copied: z
    .object({ path: z.string(), isFile: z.boolean(), at: Time })
    .optional()
    .describe("Of a path input: what was copied, and when it was first seen with these contents"),
});
export type LockedInput = z.infer<typeof LockedInput>;

export const RelativePath = text(1000)
  .refine((path) => path !== "", "must not be empty")
  .refine((path) => !path.startsWith("/") && !path.split("/").includes(".."), "must stay inside its folder");

export const System = z.string().regex(/^[\w.-]{1,100}$/, "must be a system, such as x86_64-linux");

export const Systems = z.array(System).min(1).max(100);
