import { z } from "zod";
import { unstorable } from "./text";

export const Id = z.int().positive();
export const Time = z.iso.datetime();

/** Text that PostgreSQL can store and a command line can carry. */
export const text = (limit: number) =>
  z
    .string()
    .max(limit)
    .superRefine((value, context) => {
      const message = unstorable(value);
      if (message !== null) context.addIssue({ code: "custom", message });
    });

export const Name = z
  .string()
  .max(100)
  .regex(
    /^[A-Za-z0-9_][A-Za-z0-9_.-]*$/,
    'must hold only letters, digits, "_", "." and "-", and not begin with "." or "-"',
  );

export const PageQuery = z.object({
  cursor: text(10_000).optional().describe("The `next` of the page before"),
  limit: z.coerce.number().int().min(1).max(5000).default(50),
});
export type PageQuery = z.infer<typeof PageQuery>;

export const pageOf = <T extends z.ZodType>(item: T) =>
  z.object({ items: z.array(item), next: z.string().nullable().describe("The cursor of the next page") });
export interface Page<T> {
  items: T[];
  next: string | null;
}

/** An RFC 9457 problem document. */
export const Problem = z.object({ type: z.string(), title: z.string(), status: z.int(), detail: z.string() });
export type Problem = z.infer<typeof Problem>;

export const TOPICS = ["evaluations", "builds", "machines", "jobsets"] as const;
export type Topic = (typeof TOPICS)[number];

/**
 * An event of `/api/v1/events`. It carries no data and only says what to refetch, so a client can recover from missing
 * one.
 */
export const Change = z.object({ topics: z.array(z.enum(TOPICS)) });
export type Change = z.infer<typeof Change>;
