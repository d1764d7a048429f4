import { z } from "zod";
import { Time } from "./values";

export const MissingJail = z.object({
  reason: z.string(),
  remedy: z.string(),
  required: z.boolean().describe("KILN_REQUIRE_JAIL is set, so it evaluates nothing"),
});
export type MissingJail = z.infer<typeof MissingJail>;

export const Process = z.object({
  id: z.uuid().describe("The id of its lease. A process that loses its lease continues under a new one"),
  role: z.enum(["api", "worker"]),
  host: z.string(),
  pid: z.int(),
  draining: z.boolean().describe("A worker that was told to stop, and finishes its steps"),
  attempts: z.int(),
  missingJail: MissingJail.nullable().describe("Of an API that cannot run Nix in a jail on its host"),
  startedAt: Time,
  expiresAt: Time,
});
export type Process = z.infer<typeof Process>;

export const Health = z.object({ status: z.literal("ok") });
export type Health = z.infer<typeof Health>;
