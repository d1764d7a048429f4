import { z } from "zod";
import { Id, Time } from "./values";

/** A commit status, mail or webhook that Kiln has sent, or has yet to send. */
export const OutgoingMessage = z.object({
  id: Id,
  kind: z.string(),
  summary: z.string(),
  status: z.enum(["waiting", "sent", "dropped"]),
  tries: z.int(),
  error: z.string().nullable().describe("The error of its last try"),
  createdAt: Time,
  dueAt: Time.nullable().describe("The time of its next try"),
});
export type OutgoingMessage = z.infer<typeof OutgoingMessage>;
