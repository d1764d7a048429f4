import { z } from "zod";
import { BUILD_STATUSES } from "./statuses";
import { Id, text } from "./values";

export const SearchQuery = z.object({
  q: text(500).trim().min(1).describe("Part of a job's or jobset's name; a store path or its hash; a commit"),
});
export type SearchQuery = z.infer<typeof SearchQuery>;

const place = { project: z.string(), jobset: z.string() };
const status = z.enum(BUILD_STATUSES);

export const Hit = z.discriminatedUnion("kind", [
  z.object({ kind: z.literal("jobset"), ...place }),
  z.object({ kind: z.literal("job"), ...place, job: z.string(), status }),
  z.object({ kind: z.literal("build"), ...place, job: z.string(), status, id: Id }),
  z.object({ kind: z.literal("evaluation"), ...place, id: Id, revision: z.string() }),
  z.object({ kind: z.literal("step"), id: Id, name: z.string() }),
]);
export type Hit = z.infer<typeof Hit>;

export const Hits = z.object({ items: z.array(Hit).describe("At most 20 of each kind") });
export type Hits = z.infer<typeof Hits>;
