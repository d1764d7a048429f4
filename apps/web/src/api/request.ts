// The dashboard's HTTP client. Each function takes a route, such as `GET /builds/{id}`, which decides the types of its
// input and answer. Answers are cast, not validated: the server that sent this page has the same types, and
// validating would put zod into every page load.
import {
  type AnswerOf,
  type AnyInput,
  type ApiRoute,
  type GetRoute,
  type InputArgument,
  type ItemOf,
  type JsonRoute,
  type Page,
  type PagedRoute,
  resolveRoute,
} from "@kiln/contracts";

const DEADLINE_MS = 30_000;
/** Trying a machine takes a connection and a build. */
const CHANGE_DEADLINE_MS = 300_000;

/** The farm answered with an error status. */
export class ApiError extends Error {
  constructor(
    readonly status: number,
    message: string,
  ) {
    super(message);
  }
}

/** The address of a route, for a link, an image or a stream. */
export const apiUrl = <R extends GetRoute>(route: R, ...[input]: InputArgument<R>) => resolveRoute(route, input).url;

export const request = <R extends JsonRoute>(route: R, ...[input]: InputArgument<R>) =>
  send(route, input) as Promise<AnswerOf<R>>;

/** Like `request`, but gives null for what does not exist. */
export const find = <R extends JsonRoute & GetRoute>(route: R, ...input: InputArgument<R>) =>
  request(route, ...input).catch((error: unknown) => {
    if (error instanceof ApiError && error.status === 404) return null;
    throw error;
  });

/** For a component that pages through any list. Its props have checked `input` against the route. */
export const requestPage = <R extends PagedRoute>(
  route: R,
  input: AnyInput,
  page: { cursor?: string; limit: number },
) => send(route, { ...input, query: { ...input.query, ...page } }) as Promise<Page<ItemOf<R>>>;

async function send(route: ApiRoute, input: AnyInput = {}): Promise<unknown> {
  const { method, url } = resolveRoute(route, input);
  const { body } = input;
  const response = await fetch(url, {
    method,
    headers: { accept: "application/json", ...(body && { "content-type": "application/json" }) },
    body: body && JSON.stringify(body),
    signal: AbortSignal.timeout(method === "GET" ? DEADLINE_MS : CHANGE_DEADLINE_MS),
  }).catch((cause: unknown) => {
    throw new Error("The farm does not answer. Check that it runs and that you can reach it.", { cause });
  });
  if (!response.ok) throw new ApiError(response.status, await problemDetail(response));
  return JSON.parse((await response.text()) || "null");
}

async function problemDetail(response: Response): Promise<string> {
  // A proxy in front of the farm answers with HTML.
  const body: unknown = await response.json().catch(() => null);
  const detail = typeof body === "object" && body !== null && "detail" in body ? body.detail : null;
  return typeof detail === "string" ? detail : `The farm answered with status ${response.status}.`;
}
