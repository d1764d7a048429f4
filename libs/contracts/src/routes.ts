// What both HTTP clients are typed with. This file imports only types, so that they do not load zod.
import type { Routes } from "./routes.generated";
import type { Page } from "./values";

/** A method and a path below `/api/v1`, such as `GET /builds/{id}`. */
export type ApiRoute = keyof Routes;

type RouteWith<Shape> = { [R in ApiRoute]: Routes[R] extends Shape ? R : never }[ApiRoute];

export type GetRoute = Extract<ApiRoute, `GET ${string}`>;
/** A route that takes a file as its body. */
export type UploadRoute = RouteWith<{ upload: string }>;
/** A route that takes JSON or nothing, and answers with JSON or nothing. */
export type JsonRoute = Exclude<RouteWith<{ answer: unknown }>, UploadRoute>;
export type PagedRoute = RouteWith<{ answer: Page<unknown> }>;
/** A route that sends server-sent events whose data is JSON. */
export type EventRoute = RouteWith<{ events: unknown }>;
/** A route that answers with this media type. */
export type ContentRoute<Type extends string> = RouteWith<{ content: Type }>;

/** The path parameters, the query and the body of a request. */
export type InputOf<R extends ApiRoute> = Routes[R]["input"];
/** The input as a function's last argument, which may be left out if the route requires nothing. */
export type InputArgument<R extends ApiRoute> = object extends InputOf<R> ? [input?: InputOf<R>] : [input: InputOf<R>];
export type AnswerOf<R extends JsonRoute | UploadRoute> = Routes[R]["answer"];
export type ItemOf<R extends PagedRoute> = Routes[R]["answer"]["items"][number];
export type EventOf<R extends EventRoute> = Routes[R]["events"];
export type UploadTypeOf<R extends UploadRoute> = Routes[R]["upload"];

/** The input of any route, as a transport sees it. */
export interface AnyInput {
  path?: Record<string, string | number>;
  query?: Record<string, string | number | boolean | undefined>;
  body?: object;
}

/** The method and the address of a request. Each path parameter becomes one segment, whatever it holds. */
export function resolveRoute(route: ApiRoute, { path = {}, query = {} }: AnyInput = {}) {
  const [method = "", pattern = ""] = route.split(" ");
  const filled = pattern.replace(/\{(\w+)\}/g, (_, name: string) => encodeURIComponent(path[name] ?? ""));
  const search = new URLSearchParams();
  for (const [name, value] of Object.entries(query)) if (value !== undefined) search.set(name, String(value));
  return { method, url: `/api/v1${filled}${search.size > 0 ? `?${search.toString()}` : ""}` };
}
