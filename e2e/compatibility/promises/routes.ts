import type { Route } from "@kiln/contracts";
import type { Promised } from "./record";

export interface Schema {
  type?: string;
  nullable?: boolean;
  enum?: unknown[];
  properties?: Record<string, Schema>;
  additionalProperties?: Schema | boolean;
  required?: string[];
  items?: Schema;
  anyOf?: Schema[];
  oneOf?: Schema[];
  allOf?: Schema[];
}

type Content = Record<string, { schema?: Schema; "x-event-data"?: Schema }>;

export interface Operation {
  parameters?: { name: string; in: string; required?: boolean; schema?: Schema }[];
  requestBody?: { required?: boolean; content: Content };
  responses: Record<string, { content?: Content }>;
}

export interface OpenApi {
  paths: Record<string, Record<string, Operation>>;
  components: { responses: Record<string, { content: Content }> };
}

type Line = Omit<Promised, "subject">;

const about = (subject: string, lines: Line[]) => lines.map((line) => ({ subject, ...line }));

/** Every GET route also answers HEAD, but only Nix relies on that. */
export function routePromises(routes: Route[]): Promised[] {
  return routes
    .filter(({ method, url }) => method !== "HEAD" || url.endsWith(".narinfo"))
    .map(({ method, url, permission }) => ({
      subject: `${method} ${url}`,
      part: "permission",
      verb: "is",
      values: [String(permission)],
    }));
}

export function shapePromises({ paths, components }: OpenApi): Promised[] {
  const ofOperations = Object.entries(paths).flatMap(([path, operations]) =>
    Object.entries(operations).flatMap(([method, operation]) => {
      const route = `${method.toUpperCase()} ${path}`;
      const answers = Object.entries(operation.responses).filter(([status]) => status !== "default");
      return [
        ...about(`request to ${route}`, requestLines(operation)),
        ...answers.flatMap(([status, { content }]) => about(`answer ${status} of ${route}`, answerLines(content))),
      ];
    }),
  );
  return [...ofOperations, ...about("answer with a problem", answerLines(components.responses.Problem?.content))];
}

function requestLines({ parameters = [], requestBody }: Operation): Line[] {
  // A path's plain parameters are promised with its route.
  const given = parameters.filter((parameter) => parameter.in !== "path" || parameter.schema?.enum);
  const needed = given.filter((parameter) => parameter.required).map(({ name }) => name);
  const bodies = Object.entries(requestBody?.content ?? {});
  return [
    { part: "it", verb: "needs", values: [...needed, ...(requestBody?.required ? ["body"] : [])] },
    ...given.flatMap(({ name, in: place, schema = {} }) => shapeLines(`${place}.${name}`, schema, "accepts")),
    ...bodies.flatMap(([type, { schema = {} }]) => shapeLines(nameOf(type), schema, "accepts")),
  ];
}

function answerLines(content: Content | undefined): Line[] {
  if (!content) return [{ part: "status", verb: "has", values: [] }];
  return Object.entries(content).flatMap(([type, media]) =>
    shapeLines(nameOf(type), media["x-event-data"] ?? media.schema ?? {}, "is"),
  );
}

const nameOf = (type: string) => ({ "application/json": "body", "text/event-stream": "event" })[type] ?? type;

/** One line for `part`, and one for everything within it. */
function shapeLines(part: string, schema: Schema, verb: "accepts" | "is", optional = false): Line[] {
  const forms = formsOf(schema);
  const types = forms.flatMap((form) => typesOf(form, verb));
  const objects = forms.filter((form) => form.properties);
  const own: Line = { part, verb, values: [...new Set([...types, ...(optional && verb === "is" ? ["absent"] : [])])] };

  const within = forms.flatMap((form): Line[] => {
    const { items, additionalProperties: others, properties, required = [] } = form;
    if (items) return shapeLines(`${part}[]`, items, verb);
    if (!properties) return typeof others === "object" ? shapeLines(`${part}.*`, others, verb) : [];
    const name = objects.length > 1 ? `${part}(${tagOf(form) ?? objects.indexOf(form) + 1})` : part;
    return [
      ...(verb === "accepts" ? [{ part: name, verb: "needs" as const, values: required }] : []),
      ...Object.entries(properties).flatMap(([field, inner]) =>
        shapeLines(`${name}.${field}`, inner, verb, !required.includes(field)),
      ),
    ];
  });
  return [own, ...within];
}

/** The members of a union, or else the schema itself. */
function formsOf(schema: Schema): Schema[] {
  const members = schema.anyOf ?? schema.oneOf ?? schema.allOf;
  if (!members) return [schema];
  return members.flatMap(formsOf).map((form) => ({ ...form, nullable: form.nullable || schema.nullable }));
}

function typesOf({ type = "anything", enum: values, nullable }: Schema, verb: "accepts" | "is"): string[] {
  const listed = type === "string" && values ? values.map((value) => JSON.stringify(value)) : [];
  return [...(listed.length > 0 && verb === "accepts" ? [] : [type]), ...listed, ...(nullable ? ["null"] : [])];
}

/** The discriminator: the field that distinguishes a member of a union from the others. */
function tagOf({ properties = {} }: Schema): string | undefined {
  const [field, schema] = Object.entries(properties).find(([, inner]) => inner.enum?.length === 1) ?? [];
  return field && `${field}=${String(schema?.enum?.[0])}`;
}
