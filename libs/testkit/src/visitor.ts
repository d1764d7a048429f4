import type { Farm } from "./farm";

export interface Answer {
  status: number;
  headers: Headers;
  /** Of an event stream, the start. */
  text: string;
}

/** Sends one request, with `body` as JSON, and follows no redirect. */
export type Visitor = (
  method: string,
  path: string,
  body?: unknown,
  headers?: Record<string, string>,
) => Promise<Answer>;

export const PASSWORD = "a long enough password";

/** Someone who sends these headers with every request. Without any, a stranger. */
export function visitor(farm: Farm, own: Record<string, string> = {}): Visitor {
  return async (method, path, body, more) => {
    const response = await fetch(farm.url + path, {
      method,
      redirect: "manual",
      headers: {
        connection: "close",
        ...(body !== undefined && { "content-type": "application/json" }),
        ...own,
        ...more,
      },
      body: body === undefined ? undefined : JSON.stringify(body),
    });
    const { status, headers } = response;
    const events = headers.get("content-type") === "text/event-stream" ? response.body?.getReader() : undefined;
    if (!events) return { status, headers, text: await response.text() };
    const first = await events.read();
    await events.cancel();
    return { status, headers, text: Buffer.from(first.value ?? []).toString() };
  };
}

/** Creates a user who has `PASSWORD`, a token, and these roles by project. */
export async function addUser(farm: Farm, name: string, roles: Record<string, "maintainer" | "viewer"> = {}) {
  await farm.api("POST", "/users", { name, password: PASSWORD });
  for (const [project, role] of Object.entries(roles)) {
    await farm.api("PUT", `/projects/${project}/members/${name}`, { role });
  }
  const { secret } = await farm.api<{ secret: string }>("POST", `/users/${name}/tokens`, { name: "for tests" });
  return { name, token: secret, ask: visitor(farm, { authorization: `Bearer ${secret}` }) };
}
