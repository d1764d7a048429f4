// Writes a type for each route below /api/v1, from the decorators that also make the OpenAPI document. The types refer
// to the schemas of libs/contracts by name, so a new field needs no new run.
import { basename } from "node:path";
import { RequestMethod } from "@nestjs/common";
import { METHOD_METADATA, PATH_METADATA, ROUTE_ARGS_METADATA } from "@nestjs/common/constants";
import { RouteParamtypes } from "@nestjs/common/enums/route-paramtypes.enum";
import { DECORATORS } from "@nestjs/swagger";
import { format, resolveConfig } from "prettier";
import { z } from "zod";

/** The exports of each file, by its path. */
type Modules = Record<string, object>;

interface Argument {
  data?: string;
  schema?: z.ZodType;
}

interface Response {
  standardSchema?: z.ZodType;
  content?: Record<string, { "x-event-data"?: { properties: object } }>;
}

const PREFIX = "/api/v1";

export async function routeTypes(controllers: Modules, contracts: Modules): Promise<string> {
  const names = new ContractNames(contracts);
  const routes = Object.values(controllers)
    .flatMap((exported) => Object.values(exported))
    .filter((value) => typeof value === "function" && Reflect.hasMetadata(PATH_METADATA, value))
    .flatMap((controller) => routesOf(controller, names))
    .sort((a, b) => (`${a.path} ${a.method}` < `${b.path} ${b.method}` ? -1 : 1));
  const text = `// Written by "npm run routes" from the API's controllers. Do not edit it.
    import type { z } from "zod";
    ${names.imports()}

    /** A query's values have the types that they are parsed into. Those with a default may be left out. */
    type Query<S extends z.ZodType> = { [K in keyof z.input<S>]: z.output<S>[K & keyof z.output<S>] };

    export interface Routes {
      ${routes.map(({ method, path, type }) => `"${method} ${path}": ${type};`).join("\n")}
    }`;
  return format(text, { ...(await resolveConfig(import.meta.filename)), parser: "typescript" });
}

function routesOf(controller: new () => object, names: ContractNames) {
  const pathsOf = (target: object): string[] => [Reflect.getMetadata(PATH_METADATA, target) ?? []].flat();
  return Object.getOwnPropertyNames(controller.prototype).flatMap((key) => {
    const handler = controller.prototype[key];
    if (typeof handler !== "function" || !Reflect.hasMetadata(METHOD_METADATA, handler)) return [];
    if (Reflect.hasMetadata(DECORATORS.API_EXCLUDE_ENDPOINT, handler)) return [];
    const method = RequestMethod[Reflect.getMetadata(METHOD_METADATA, handler)];
    const declared: Record<string, Argument> = Reflect.getMetadata(ROUTE_ARGS_METADATA, controller, key) ?? {};
    return pathsOf(controller)
      .flatMap((start) => pathsOf(handler).map((end) => `/${start}/${end}`.replace(/\/+/g, "/").replace(/\/$/, "")))
      .filter((path) => path.startsWith(`${PREFIX}/`))
      .map((whole) => {
        const path = whole
          .slice(PREFIX.length)
          .replace(/:(\w+)/g, "{$1}")
          .replace("*", "{path}");
        return { method, path, type: `{ input: ${inputOf(path, declared, names)}; ${outputOf(handler, names)} }` };
      });
  });
}

function inputOf(path: string, declared: Record<string, Argument>, names: ContractNames): string {
  // Nest keeps each argument under its kind and its position.
  const schemaOf = (kind: RouteParamtypes, name?: string) =>
    Object.entries(declared).find(([key, { data }]) => key.startsWith(`${kind}:`) && data === name)?.[1].schema;
  const parameters = [...path.matchAll(/\{(\w+)\}/g)].map(([, name]) => {
    const schema = schemaOf(RouteParamtypes.PARAM, name);
    if (schema instanceof z.ZodEnum) return `${name}: ${schema.options.map((one) => JSON.stringify(one)).join(" | ")}`;
    return `${name}: ${schema instanceof z.ZodNumber ? "number" : "string"}`;
  });
  const [query, body] = [schemaOf(RouteParamtypes.QUERY), schemaOf(RouteParamtypes.BODY)];
  const parts = [
    parameters.length > 0 && `path: { ${parameters.join("; ")} }`,
    query && `query${query.safeParse({}).success ? "?" : ""}: Query<typeof ${names.of(query)}>`,
    body && `body${body.safeParse(undefined).success ? "?" : ""}: z.input<typeof ${names.of(body)}>`,
  ].filter(Boolean);
  return `{ ${parts.join("; ") || "path?: never"} }`;
}

function outputOf(handler: object, names: ContractNames): string {
  const responses: Record<string, Response> = Reflect.getMetadata(DECORATORS.API_RESPONSE, handler) ?? {};
  const [, { standardSchema, content = {} } = {}] =
    Object.entries(responses).find(([status]) => /^2/.test(status)) ?? [];
  const [upload] = Reflect.getMetadata(DECORATORS.API_CONSUMES, handler) ?? [];
  const [[type, media] = []] = Object.entries(content);
  const events = media?.["x-event-data"];
  if (events) return `events: ${names.withFields(Object.keys(events.properties))}`;
  if (type) return `content: "${type}"`;
  if (302 in responses) return "redirect: true";
  return `answer: ${standardSchema ? names.ofAnswer(standardSchema) : "null"}${upload ? `; upload: "${upload}"` : ""}`;
}

/** Finds the names under which libs/contracts exports its schemas, and keeps track of those that must be imported. */
class ContractNames {
  private readonly all: { file: string; name: string; schema: unknown }[];
  private readonly used = new Set<string>();

  constructor(contracts: Modules) {
    this.all = Object.entries(contracts).flatMap(([path, exported]) =>
      Object.entries(exported).map(([name, schema]) => ({ file: basename(path, ".ts"), name, schema })),
    );
    this.all.push({ file: "values", name: "Page", schema: undefined });
  }

  of(wanted: z.core.$ZodType): string {
    const found = this.all.find(({ schema }) => schema === wanted);
    if (found) return this.use(found.name);
    throw new Error(
      `A route has a schema that libs/contracts does not export: ${JSON.stringify(z.toJSONSchema(wanted))}`,
    );
  }

  /** `pageOf` makes a new schema for each route, which has no name. */
  ofAnswer(answer: z.ZodType): string {
    const isNamed = this.all.some(({ schema }) => schema === answer);
    const items = !isNamed && answer instanceof z.ZodObject && answer.shape.items;
    return items instanceof z.ZodArray ? `${this.use("Page")}<${this.of(items.element)}>` : this.of(answer);
  }

  /** A route keeps only the JSON schema of its events, so their contract is recognised by its fields. */
  withFields(fields: string[]): string {
    const [found, other] = this.all.filter(
      ({ schema }) => schema instanceof z.ZodObject && Object.keys(schema.shape).join() === fields.join(),
    );
    if (found && !other) return this.use(found.name);
    throw new Error(`libs/contracts must export exactly one schema with the fields ${fields.join(", ")}`);
  }

  imports(): string {
    const used = this.all.filter(({ name }) => this.used.has(name));
    return [...new Set(used.map(({ file }) => file))]
      .sort()
      .map((file) => {
        const names = used.filter((one) => one.file === file).map(({ name }) => name);
        return `import type { ${names.sort().join(", ")} } from "./${file}";`;
      })
      .join("\n");
  }

  private use(name: string): string {
    this.used.add(name);
    return name;
  }
}
