type Parameters = Record<string, string | number | undefined>;

const DEADLINE_MS = 30_000;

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

export async function getJson<T>(path: string, parameters?: Parameters): Promise<T> {
  const response = await fetch(apiUrl(path, parameters), {
    headers: { accept: "application/json" },
    signal: AbortSignal.timeout(DEADLINE_MS),
  }).catch((cause: unknown) => {
    throw new Error("The farm does not answer. Check that it runs and that you can reach it.", { cause });
  });
  if (!response.ok) throw new ApiError(response.status, await problemDetail(response));
  // The server that sent this page shares its types; checking them again would put zod into every page load.
  return (await response.json()) as T;
}

async function problemDetail(response: Response): Promise<string> {
  // A proxy in front of the farm answers with HTML.
  const body: unknown = await response.json().catch(() => null);
  const detail = typeof body === "object" && body !== null && "detail" in body ? body.detail : null;
  return typeof detail === "string" ? detail : `The farm answered with status ${response.status}.`;
}
