import { notFound } from "@tanstack/react-router";

export type Search = Record<string, unknown>;

export function parseId(value: unknown): number | undefined {
  return /^[1-9]\d{0,14}$/.test(String(value)) ? Number(value) : undefined;
}

/** The router reads a value that looks like JSON as JSON. */
export function parseText(value: unknown): string | undefined {
  return ["string", "number", "boolean"].includes(typeof value) && value !== "" ? String(value) : undefined;
}

export const idParameter = {
  parse(parameters: { id: string }) {
    const id = parseId(parameters.id);
    // eslint-disable-next-line @typescript-eslint/only-throw-error -- The router's own way to say so.
    if (id === undefined) throw notFound();
    return { id };
  },
  stringify: ({ id }: { id: number }) => ({ id: String(id) }),
};

export function pageSearch({ cursor }: Search): { cursor?: string } {
  return { cursor: parseText(cursor) };
}

export const parseChoice = <T extends string>(value: unknown, choices: readonly T[]) =>
  choices.find((choice) => choice === value);
