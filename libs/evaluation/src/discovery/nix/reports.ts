import { z } from "zod";
import { clip, META_FIELDS } from "./meta";

const aggregate = z.object({
  names: z.array(z.string()),
  /** From each `.drv` path to the output that is used. */
  drvs: z.record(z.string(), z.string()),
  globs: z.boolean(),
  /** False if `constituents` was added to the finished derivation. */
  dependsOnDrvs: z.boolean(),
});

const meta = z.union([z.partialRecord(z.enum(META_FIELDS), z.unknown()), z.literal(false)]);

const oddity = z.enum(["function", "path", "string", "app", "configuration", "closed"]);

const report = z.discriminatedUnion("event", [
  z.object({ event: z.literal("begin") }),
  /** A set, a list, or plain data, which has no children. `lone` marks a top expression that is one derivation. */
  z.object({ event: z.literal("set"), size: z.number(), lone: z.boolean() }),
  z.object({ event: z.literal("skipped"), system: z.string().transform(clip) }),
  z.object({ event: z.literal("job"), drvPath: z.string(), output: z.string(), meta, aggregate: aggregate.nullable() }),
  /** A value that is no job, though its author may have meant one. */
  z.object({ event: z.literal("passed"), kind: oddity }),
  /** The answer to a request for names. */
  z.object({ event: z.literal("names"), isJob: z.boolean(), lone: z.boolean() }),
]);

type Parsed = z.infer<typeof report>;
export type Oddity = z.infer<typeof oddity>;
export type Constituents = z.infer<typeof aggregate>;
export type Listing = Extract<Parsed, { event: "names" }> & { names: string[] };
export type Description = Exclude<Parsed, { event: "begin" | "names" }> | Listing;
export type Report = Description | { event: "begin"; name: string };

/** Reads what `say` in walk.nix printed after the secret. Null if it is no report. */
export function parseReport(text: string): Report | null {
  const end = text.indexOf("\n");
  let parsed: Parsed;
  try {
    parsed = report.parse(JSON.parse(text.slice(0, end)));
  } catch {
    return null;
  }
  if (parsed.event === "begin") return { event: "begin", name: text.slice(end + 1) };
  if (parsed.event !== "names") return parsed;
  const names = text.slice(end + 1).split("/");
  return { ...parsed, names: names.slice(0, -1).map((name) => name.replaceAll("%2F", "/").replaceAll("%25", "%")) };
}
