import { z } from "zod";
import { Time } from "./values";

export const Estimate = z.object({
  estimatedFinish: Time.nullable().describe("Null if nothing is left to do, or for the reason in `noEstimate`"),
  noEstimate: z.string().nullable().describe("Why unfinished work has no estimate"),
});
export type Estimate = z.infer<typeof Estimate>;
