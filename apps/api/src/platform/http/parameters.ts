import { text, type Page } from "@kiln/contracts";
import { BadRequestException, NotFoundException, Param } from "@nestjs/common";
import type { FastifyRequest } from "fastify";
import { z } from "zod";

const Id = z.coerce.number("the id must be a number").int().min(0).max(Number.MAX_SAFE_INTEGER);

export const IdParam = () => Param("id", { schema: Id });

const Name = text(1000);

export const NameParam = (name: string) => Param(name, { schema: Name });

const LIST_FORM = "jobsets must be PROJECT:JOBSET, or several with commas between them";
const JobsetList = z
  .string(LIST_FORM)
  .regex(/^[\w.-]+:[\w.-]+(,[\w.-]+:[\w.-]+)*$/, LIST_FORM)
  .transform((list) =>
    [...new Set(list.split(","))].map((address) => {
      const [project = "", jobset = ""] = address.split(":");
      return { project, jobset };
    }),
  );

/** Guards use these, because they run before Nest validates the parameters. */
export const idParameter = ({ params }: FastifyRequest) => parameter(params, "id", Id);
export const nameParameter = ({ params }: FastifyRequest, name: string) => parameter(params, name, Name);
export const jobsetsParameter = ({ query }: FastifyRequest) => parameter(query, "jobsets", JobsetList);

function parameter<T>(values: unknown, name: string, schema: z.ZodType<T>): T {
  const parsed = schema.safeParse(Reflect.get(Object(values), name));
  if (parsed.success) return parsed.data;
  throw new BadRequestException(parsed.error.issues.map(({ message }) => message).join("; "));
}

export function found<T>(value: T | null | undefined, what: string): T {
  if (value === undefined || value === null) throw new NotFoundException(`There is no ${what}`);
  return value;
}

export function numericCursor(cursor: string | undefined, start: number): number {
  if (cursor === undefined) return start;
  if (/^\d{1,15}$/.test(cursor)) return Number(cursor);
  throw new BadRequestException("The cursor is not one that this list gave out");
}

/**
 * Makes a page from `rows`. The query must ask for one more row than `limit`, which shows whether a next page exists.
 */
export function toPage<T>(rows: readonly T[], limit: number, cursorAfter: (last: T) => string | number): Page<T> {
  const items = rows.slice(0, limit);
  const last = items.at(-1);
  return { items, next: rows.length > limit && last !== undefined ? String(cursorAfter(last)) : null };
}
