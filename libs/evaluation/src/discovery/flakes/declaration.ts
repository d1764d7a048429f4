import { posix } from "node:path";
import { startOf } from "@kiln/contracts";
import { baseName } from "@kiln/nix-core";
import { z } from "zod";
import { EvaluationError, type SelfAttrs } from "../request";
import type { Tree } from "../sources/store-session";
import { parseReference, type Reference } from "./reference";

export interface DeclaredInput {
  /** Null where `follows` is set, or where an entry only holds overrides for the inputs below it. */
  reference: Reference | null;
  /** A path of input names from the flake that declares it. */
  follows: string[] | null;
  flake: boolean;
  /** What it sets for that input's own inputs. */
  overrides: Map<string, DeclaredInput>;
}

/** What a flake.nix says besides its outputs. */
export interface Declaration {
  inputs: Map<string, DeclaredInput>;
  self: SelfAttrs;
  /** A list's items are joined by spaces, as in nix.conf. */
  nixConfig: Map<string, string>;
}

const ATTRIBUTES = ["description", "inputs", "outputs", "nixConfig"];
const MAX_NESTING = 100;

const set = z.record(z.string(), z.unknown(), "must be a set");
const scalar = z.union([z.string(), z.number(), z.boolean()], "must be a string, a number or a Boolean");
/** How declaration.nix prints a path. */
const nixPath = z.strictObject({ "/path": z.string() }).transform((path) => ({ path: path["/path"] }));

const printed = z.object({
  attributes: z.array(z.string()),
  formals: z.array(z.string()),
  inputs: set,
  nixConfig: z.record(z.string(), z.union([scalar, z.array(z.string()), nixPath])),
});
const selfSchema = z.strictObject({ submodules: z.boolean().optional(), lfs: z.boolean().optional() });
const inputSchema = z
  .object({
    url: z.union([z.string(), nixPath], "must be a string or a path").optional(),
    follows: z.string().optional(),
    flake: z.boolean().default(true),
    inputs: set.default({}),
    publicKeys: z.unknown().optional(),
  })
  .catchall(scalar);

/** Reads what declaration.nix gives for the flake in `subdir` of `tree`. It refuses what Nix refuses. */
export function parseDeclaration(json: unknown, tree: Tree, subdir: string, name: string): Declaration {
  const fault = (problem: string) => new EvaluationError(`${name} is not valid: ${problem}.`);
  function check<T>(schema: z.ZodType<T>, value: unknown, where: string[]): T {
    const result = schema.safeParse(value);
    if (result.success) return result.data;
    const [issue] = result.error.issues;
    throw fault(startOf(`${[...where, ...(issue?.path ?? [])].join(".")}: ${issue?.message ?? ""}`, 1000));
  }

  function parseInput(value: unknown, where: string[]): DeclaredInput {
    if (where.length > 2 * MAX_NESTING) throw fault(`its inputs are nested more than ${MAX_NESTING} deep`);
    const { url: given, follows, flake, inputs, publicKeys, ...attrs } = check(inputSchema, value, where);
    const url = typeof given === "object" ? `path:${relativeTo(given.path, where)}` : given;
    const [stray] = Object.keys(attrs);
    if (!("type" in attrs) && stray)
      throw fault(`${[...where, stray].join(".")} needs a 'type', or belongs in the URL`);
    const reference = stray ? { ...attrs, ...(url && { url }) } : url === undefined ? null : parseReference(url);
    if (reference && follows !== undefined) throw fault(`${where.join(".")} has both a reference and 'follows'`);
    return {
      reference,
      follows: follows?.split("/").filter(Boolean) ?? null,
      flake,
      overrides: parseInputs(inputs, where),
    };
  }
  const parseInputs = (inputs: Record<string, unknown>, above: string[]) =>
    new Map(Object.entries(inputs).map(([key, value]) => [key, parseInput(value, [...above, "inputs", key])]));

  function relativeTo(path: string, where: string[]): string {
    const [, inside] = path.split(`/${baseName(tree.path)}`);
    if (inside === undefined) throw fault(`${where.join(".")} lies outside its source tree`);
    return posix.relative(`/${subdir}`, inside || "/") || ".";
  }

  const { attributes, formals, inputs: all, nixConfig } = check(printed, json, []);
  const unknown = attributes.find((attribute) => !ATTRIBUTES.includes(attribute));
  if (unknown !== undefined) throw fault(`Nix knows no attribute '${unknown}' there, only ${ATTRIBUTES.join(", ")}`);
  const { self = {}, ...others } = all;
  // An argument of `outputs` that is not declared is looked up in the registry.
  const implied = Object.fromEntries(formals.filter((formal) => formal !== "self").map((formal) => [formal, {}]));
  const words = (value: (typeof nixConfig)[string]) =>
    Array.isArray(value) ? value.join(" ") : typeof value === "object" ? value.path : String(value);
  return {
    inputs: parseInputs({ ...implied, ...others }, []),
    self: check(selfSchema, self, ["inputs", "self"]),
    nixConfig: new Map(Object.entries(nixConfig).map(([key, value]) => [key, words(value)])),
  };
}
