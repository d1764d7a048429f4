import { z } from "zod";
import type { JobMeta } from "../request";

const TEXT_LIMIT = 2000;
const MAX_INT = 2 ** 31 - 1;

const clip = (text: string) => text.slice(0, TEXT_LIMIT).replace(/[\ud800-\udbff]$/, "");
const joined = z.array(z.string()).transform((parts) => clip(parts.join(", ")) || null);

/** Hydra takes numbers in strings too, and gives zero the default. */
const whole = (fallback: number, least: number) =>
  z.union([z.number(), z.string(), z.null()]).transform((value) => {
    const number = Math.trunc(Number(value));
    return number !== 0 && number >= least ? Math.min(number, MAX_INT) : fallback;
  });

const meta: z.ZodType<JobMeta> = z.object({
  description: joined,
  license: joined,
  homepage: joined,
  maintainers: z.array(z.string()).transform((all) => all.slice(0, 100).map(clip)),
  priority: whole(100, -MAX_INT),
  timeout: whole(36_000, 1),
  maxSilent: whole(7200, 1),
});

const aggregate = z.object({
  names: z.array(z.string()),
  /** From each `.drv` path to the output that is used. */
  drvs: z.record(z.string(), z.string()),
  globs: z.boolean(),
  /** False if `constituents` was added to the finished derivation. */
  dependsOnDrvs: z.boolean(),
});

const report = z.discriminatedUnion("event", [
  z.object({ event: z.literal("begin") }),
  /** Anything but a derivation. `lone` marks a top expression that is one derivation. */
  z.object({ event: z.literal("set"), size: z.number(), lone: z.boolean() }),
  z.object({ event: z.literal("skipped"), system: z.string().transform(clip) }),
  z.object({ event: z.literal("job"), drvPath: z.string(), output: z.string(), meta, aggregate: aggregate.nullable() }),
]);

export type Constituents = z.infer<typeof aggregate>;
export type Description = Exclude<z.infer<typeof report>, { event: "begin" }>;
export type Report = Description | { event: "begin"; name: string };

/** Reads what `say` in walk.nix printed after the secret. Null if it is no report: Nix 2.8 puts `inf` into JSON. */
export function parseReport(text: string): Report | null {
  const end = text.indexOf("\n");
  try {
    const parsed = report.parse(JSON.parse(text.slice(0, end)));
    return parsed.event === "begin" ? { event: "begin", name: text.slice(end + 1) } : parsed;
  } catch {
    return null;
  }
}
