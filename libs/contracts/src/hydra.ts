import { z } from "zod";
import { text } from "./values";

/** One project or jobset of a Hydra, to be copied. */
export const HydraImport = z.strictObject({
  project: text(1000),
  jobset: text(1000).nullable().describe("Null for the project itself"),
  settings: z.record(z.string(), z.unknown()).describe("As Hydra's API gives them"),
  dryRun: z.boolean().default(false),
});
export type HydraImport = z.infer<typeof HydraImport>;

export const Imported = z.object({
  subject: z.string().describe("PROJECT, or PROJECT:JOBSET"),
  outcome: z.enum(["copied", "would-copy", "exists", "refused"]),
  notes: z.array(z.string()).describe("Why it was refused, or which of its settings were left behind"),
});
export type Imported = z.infer<typeof Imported>;
