import { text, type Page } from "@kiln/contracts";
import { BadRequestException, NotFoundException, Param } from "@nestjs/common";
import type { FastifyRequest } from "fastify";
import { z } from "zod";

const Id = z.coerce.number("the id must be a number").int().min(0).max(Number.MAX_SAFE_INTEGER);

export const IdParam = () => Param("id", { schema: Id });

const Name = text(1000);

export const NameParam = (name: string) => Param(name, { schema: Name });

/** For guards, which run before parameters are checked. */
export const idParameter = (request: FastifyRequest) => parameter(request, "id", Id);
export const nameParameter = (request: FastifyRequest, name: string) => parameter(request, name, Name);

function parameter<T>({ params }: FastifyRequest, name: string, schema: z.ZodType<T>): T {
  const parsed = schema.safeParse(Reflect.get(Object(params), name));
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

/** A page from `rows`, of which one more than `limit` was asked for. */
export function toPage<T>(rows: readonly T[], limit: number, cursorAfter: (last: T) => string | number): Page<T> {
  const items = rows.slice(0, limit);
  const last = items.at(-1);
  return { items, next: rows.length > limit && last !== undefined ? String(cursorAfter(last)) : null };
}
