type Parameters = Record<string, string | number | undefined>;

const DEADLINE_MS = 30_000;
/** Trying a machine takes a connection and a build. */
const CHANGE_DEADLINE_MS = 300_000;

/** The farm answered, and the answer was no. */
export class ApiError extends Error {
  constructor(
    readonly status: number,
    message: string,
  ) {
    super(message);
  }
}

export function apiUrl(path: string, parameters: Parameters = {}): string {
  const query = new URLSearchParams();
  for (const [name, value] of Object.entries(parameters)) {
    if (value !== undefined) query.set(name, String(value));
  }
  return `/api/v1${path}${query.size > 0 ? `?${query.toString()}` : ""}`;
}

export const getJson = <T>(path: string, parameters?: Parameters) => request<T>("GET", apiUrl(path, parameters));

/** Null for what does not exist. */
export const findJson = <T>(path: string) =>
  getJson<T>(path).catch((error: unknown) => {
    if (error instanceof ApiError && error.status === 404) return null;
    throw error;
  });

export const send = <T = null>(method: "POST" | "PUT" | "PATCH" | "DELETE", path: string, body?: object) =>
  request<T>(method, apiUrl(path), body);

/** A path in which every value is one segment, whatever it holds. */
export const route = (parts: TemplateStringsArray, ...values: (string | number)[]) =>
  String.raw({ raw: parts }, ...values.map(encodeURIComponent));

async function request<T>(method: string, url: string, body?: object): Promise<T> {
  const response = await fetch(url, {
    method,
    headers: { accept: "application/json", ...(body && { "content-type": "application/json" }) },
    body: body && JSON.stringify(body),
    signal: AbortSignal.timeout(method === "GET" ? DEADLINE_MS : CHANGE_DEADLINE_MS),
  }).catch((cause: unknown) => {
    throw new Error("The farm does not answer. Check that it runs and that you can reach it.", { cause });
  });
  if (!response.ok) throw new ApiError(response.status, await problemDetail(response));
  // The server that sent this page shares its types; checking them again would put zod into every page load.
  return JSON.parse((await response.text()) || "null") as T;
}

async function problemDetail(response: Response): Promise<string> {
  // A proxy in front of the farm answers with HTML.
  const body: unknown = await response.json().catch(() => null);
  const detail = typeof body === "object" && body !== null && "detail" in body ? body.detail : null;
  return typeof detail === "string" ? detail : `The farm answered with status ${response.status}.`;
}
