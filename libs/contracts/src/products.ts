import { z } from "zod";
import { Id } from "./values";

export const Product = z.object({
  number: Id.describe("From 1: outputs by name, then their usable lines in order"),
  type: z.string(),
  subtype: z.string(),
  name: z.string().describe("The last part of its path. Empty if a line names a whole store path"),
  path: z.string(),
  defaultPath: z.string().nullable().describe("The file to open within a folder"),
  size: z.int().nullable().describe("Null for a folder"),
  sha256: z.string().nullable().describe("In base 16. Null for a folder"),
  opens: z.boolean().describe("It is a file, or a folder that has its default path or an index.html"),
});
export type Product = z.infer<typeof Product>;

export const Metric = z.object({ name: z.string(), value: z.number(), unit: z.string().nullable() });
export type Metric = z.infer<typeof Metric>;

export const SupportNote = z.object({
  output: z.string(),
  file: z.string(),
  line: Id.nullable().describe("Null if it is about the whole file"),
  message: z.string(),
});
export type SupportNote = z.infer<typeof SupportNote>;

/** What a build's outputs say in `nix-support/`. */
export const BuildProducts = z.object({
  products: z.array(Product),
  metrics: z.array(Metric),
  releaseName: z.string().nullable(),
  notes: z.array(SupportNote).describe("What could not be used, and why"),
  gone: z.boolean().describe("An output is no longer in any cache"),
});
export type BuildProducts = z.infer<typeof BuildProducts>;

export const JobMetrics = z.object({
  items: z.array(
    Metric.omit({ value: true }).extend({
      points: z.array(z.object({ evaluation: Id, build: Id, value: z.number() })).describe("Newest first"),
    }),
  ),
  next: z.string().nullable().describe("Pages hold the same evaluations as those of the job's history"),
});
export type JobMetrics = z.infer<typeof JobMetrics>;

export const Channel = z.object({
  name: z.string(),
  packages: z.int(),
  systems: z.array(z.string()),
  evaluation: Id.nullable().describe("The evaluation whose jobs it offers"),
  aggregates: z.array(z.string()).describe("That evaluation's aggregates, the first 20"),
});
export type Channel = z.infer<typeof Channel>;
