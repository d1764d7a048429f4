import { STATUS_CODES } from "node:http";
import { Problem, Route } from "@kiln/contracts";
import type { NestFastifyApplication } from "@nestjs/platform-fastify";
import { DocumentBuilder, SwaggerModule, type OpenAPIObject } from "@nestjs/swagger";
import { z } from "zod";
import { SESSION_COOKIE } from "../access/credentials";
import { ROUTES } from "../access/list-routes";
import { needsLogin } from "../access/needs";
import { toSchemaObject } from "./openapi";
import { PROBLEM_TYPE } from "./problem";

type Operation = NonNullable<OpenAPIObject["paths"][string]["get"]> & { "x-permission"?: string };

const DOCUMENT = "/api/v1/openapi.json";
const METHODS = ["get", "post", "put", "patch", "delete"] as const;
/** Matches Kiln's own paths. Some controller methods also serve one of Hydra's paths, which are left out. */
const OWN = /^\/(api\/|healthz$)/;

const PATH_PARAMETERS: Record<string, string> = {
  project: "The project's name",
  jobset: "The jobset's name",
  job: "The job's name, such as tests.unit",
  user: "The user's name",
  id: "The number of what the path names before it",
  path: "A product's number or name, and then a file within it. Its slashes are not escaped",
};

/** These routes have no controller, so Nest cannot describe them. */
const FIXED_ROUTES = {
  [DOCUMENT]: fixedRoute("Describe this API", z.record(z.string(), z.unknown())),
  [ROUTES]: fixedRoute("List every route with its permission, Hydra's and the cache's too", z.array(Route)),
};

export function serveOpenApi(app: NestFastifyApplication): void {
  SwaggerModule.setup("api/v1/docs", app, () => describe(app), { ui: false, raw: ["json"], jsonDocumentUrl: DOCUMENT });
}

function describe(app: NestFastifyApplication): OpenAPIObject {
  const head = new DocumentBuilder()
    .setTitle("Kiln")
    .setDescription("A build farm for Nix. Within this version, routes, fields and values are only ever added.")
    .setVersion("1")
    .addSecurity("token", { type: "http", scheme: "bearer" })
    .addSecurity("session", { type: "apiKey", in: "cookie", name: SESSION_COOKIE })
    .addSecurity("netrc", { type: "http", scheme: "basic", description: "Any name, with a token as the password" })
    .build();
  const declared = SwaggerModule.createDocument(app, head, {
    standardSchemaConverter: (schema, { schemaType }) =>
      schema instanceof z.ZodType ? { schema: toSchemaObject(schema, schemaType) } : undefined,
  });

  const paths: OpenAPIObject["paths"] = {};
  const all: OpenAPIObject["paths"] = { ...declared.paths, ...FIXED_ROUTES };
  for (const [path, item] of Object.entries(all).filter(([path]) => OWN.test(path))) {
    for (const method of METHODS) {
      const operation = item[method];
      if (operation) (paths[path] ??= {})[method] = complete(method, path, operation);
    }
  }
  const problem = {
    description: "An RFC 9457 problem document, whose `detail` says what failed",
    headers: { "Retry-After": { description: "With 429: the seconds to wait", schema: { type: "integer" } } },
    content: { [PROBLEM_TYPE]: { schema: toSchemaObject(Problem, "output") } },
  };
  return { ...declared, paths, components: { ...declared.components, responses: { Problem: problem } } };
}

/** Adds what follows from a route's path and permission. */
function complete(method: string, path: string, operation: Operation): Operation {
  const responses = Object.entries(operation.responses).map(([status, response]) => {
    const lacksDescription = response && "description" in response && response.description === "";
    return [
      status,
      lacksDescription ? { ...response, description: STATUS_CODES[status] ?? status } : response,
    ] as const;
  });
  return {
    ...operation,
    // Generated clients name their methods after this, so it must not follow the names of classes.
    operationId:
      method +
      path
        .replace("/api/v1", "")
        .replace(/\W+(\w?)/g, (gap, letter: string) => (gap.includes("{") ? "By" : "") + letter.toUpperCase()),
    parameters: parametersOf(path, operation),
    requestBody: bodyOf(operation),
    responses: { ...Object.fromEntries(responses), default: { $ref: "#/components/responses/Problem" } },
    security: securityOf(method, operation["x-permission"] ?? "nothing"),
  };
}

/** Path parameters are taken from the path itself, because Nest declares a wildcard under a different name. */
function parametersOf(path: string, { parameters = [] }: Operation): Operation["parameters"] {
  const declared = parameters.filter((parameter) => "in" in parameter);
  const inPath = [...path.matchAll(/\{(\w+)\}/g)].map(([, name = ""]) => ({
    schema: { type: "string" },
    description: PATH_PARAMETERS[name],
    ...declared.find((parameter) => parameter.in === "path" && parameter.name === name),
    name,
    in: "path" as const,
    required: true,
  }));
  return [...inPath, ...declared.filter((parameter) => parameter.in !== "path")];
}

function bodyOf({ requestBody }: Operation): Operation["requestBody"] {
  if (!requestBody || !("content" in requestBody)) return requestBody;
  const hasDefault = Object.values(requestBody.content).some(({ schema = {} }) => "default" in schema);
  return { ...requestBody, required: !hasDefault };
}

/** The empty requirement means that anonymous callers are allowed. */
function securityOf(method: string, permission: string): Operation["security"] {
  if (permission === "proof") return [];
  const schemes = ["token", "session", ...(method === "get" ? ["netrc"] : [])].map((name) => ({ [name]: [] }));
  return needsLogin(permission) ? schemes : [{}, ...schemes];
}

function fixedRoute(summary: string, response: z.ZodType): { get: Operation } {
  const content = { "application/json": { schema: toSchemaObject(response, "output") } };
  return {
    get: { summary, tags: ["Api"], "x-permission": "nothing", responses: { 200: { description: "", content } } },
  };
}
