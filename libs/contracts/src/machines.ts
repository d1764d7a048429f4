import { z } from "zod";
import { RunningStep } from "./evaluations";
import { Id, Time } from "./values";

export const Machine = z.object({
  id: Id,
  name: z.string(),
  origin: z.enum(["file", "api", "default"]),
  systems: z.array(z.string()),
  key: z.string().nullable(),
  maxJobs: z.int(),
  speed: z.number(),
  supportedFeatures: z.array(z.string()),
  mandatoryFeatures: z.array(z.string()),
  hostKey: z.string().nullable(),
  health: z.enum(["unknown", "up", "down"]),
  drained: z.boolean(),
  error: z.string().nullable().describe("The last fault, kept after the machine has returned"),
  errorAt: Time.nullable(),
  retryAt: Time.nullable(),
  load: z.number().nullable(),
  freeDisk: z.number().nullable(),
  busySlots: z.int(),
  running: z.array(RunningStep),
});
export type Machine = z.infer<typeof Machine>;
