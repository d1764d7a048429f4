// This uses node:http, because loading `fetch` takes longer than all the requests of a small build.
import { type IncomingMessage, request } from "node:http";
import { Readable } from "node:stream";
import { agentFor } from "@kiln/outgoing";
import { codeOf, CommandError, messageOf } from "../terminal/exit";
import type { FarmAddress } from "./locate";

/** The farm does not answer, or cannot serve right now. Asking again may help. */
export class FarmUnreachable extends CommandError {
  constructor(
    message: string,
    /** True if the failure is typical of a restart, such as a cut connection or a 503, and not of a wrong address. */
    readonly transient = true,
  ) {
    super(message);
  }
}

/** The farm refused the request, with a status below 500. */
export class FarmRefusal extends CommandError {
  constructor(
    message: string,
    readonly httpStatus: number,
  ) {
    super(message);
  }
}

/** The farm has too many open requests from this client, and has not processed this one. */
export class FarmBusy extends FarmRefusal {
  constructor(
    message: string,
    readonly retryAfterMs: number,
  ) {
    super(message, 429);
  }
}

export interface Body {
  type: string;
  content: string | AsyncIterable<Uint8Array>;
}

const CONNECT_MS = 10_000;
const SILENCE_MS = 60_000;
/** The farm stores an upload before it answers. */
const UPLOAD_SILENCE_MS = 600_000;

const NETWORK_FAULTS: Record<string, string> = {
  ECONNREFUSED: "nothing listens there",
  ECONNRESET: "the connection was cut",
  EPIPE: "the connection was cut",
  ENOTFOUND: "no such host",
};

/** Resolves with a successful response, whose body the caller reads with `chunksOf` or `textOf`. */
export async function send(farm: FarmAddress, method: string, path: string, accept: string, body?: Body) {
  const open = farm.url.startsWith("https:") ? (await import("node:https")).request : request;
  const headers = {
    accept,
    ...(farm.token && { authorization: `Bearer ${farm.token}` }),
    ...(body && { "content-type": body.type }),
  };
  const agent = await agentFor(new URL(farm.url)).catch((error: unknown) => {
    throw unreachable(farm, error);
  });
  const outgoing = open(farm.url + path, { method, headers, agent, timeout: CONNECT_MS });
  const response = await new Promise<IncomingMessage>((resolve, reject) => {
    outgoing.on("response", resolve);
    outgoing.on("error", (error) => reject(unreachable(farm, error)));
    outgoing.on("timeout", () => outgoing.destroy(new Error("it did not answer in time")));
    // This timeout replaces the one for connecting once the connection is established.
    outgoing.setTimeout(typeof body?.content === "object" ? UPLOAD_SILENCE_MS : SILENCE_MS);
    if (typeof body?.content !== "object") {
      outgoing.end(body?.content);
      return;
    }
    const source = Readable.from(body.content, { objectMode: false });
    outgoing.on("close", () => source.destroy());
    source.pipe(outgoing);
    source.on("error", (error) => {
      reject(error);
      outgoing.destroy();
    });
  });

  const status = response.statusCode ?? 0;
  if (status >= 200 && status < 300) return response;
  const detail = problemDetail(await textOf(farm, response).catch(() => ""));
  // A refused upload need not be sent to its end.
  outgoing.destroy();
  throw refusal(farm, status, detail, response);
}

export async function* chunksOf(farm: FarmAddress, response: IncomingMessage): AsyncGenerator<string> {
  try {
    for await (const chunk of response.setEncoding("utf8")) yield String(chunk);
  } catch (error) {
    throw unreachable(farm, error);
  }
}

export async function* bytesOf(farm: FarmAddress, response: IncomingMessage): AsyncGenerator<Buffer> {
  try {
    for await (const chunk of response) if (Buffer.isBuffer(chunk)) yield chunk;
  } catch (error) {
    throw unreachable(farm, error);
  }
}

export async function textOf(farm: FarmAddress, response: IncomingMessage): Promise<string> {
  let text = "";
  for await (const chunk of chunksOf(farm, response)) text += chunk;
  return text;
}

function unreachable({ url }: FarmAddress, error: unknown): FarmUnreachable {
  const reason = NETWORK_FAULTS[codeOf(error) ?? ""] ?? messageOf(error).trim();
  return new FarmUnreachable(
    `Cannot reach the farm at ${url}: ${reason}. Check that it runs, and that KILN_URL is right.`,
    ["ECONNRESET", "EPIPE"].includes(codeOf(error) ?? ""),
  );
}

function refusal({ url, token }: FarmAddress, status: number, detail: string | undefined, response: IncomingMessage) {
  if (status === 401) {
    const fault = token ? "does not accept this token" : "needs a token";
    return new FarmRefusal(`The farm at ${url} ${fault}. Set KILN_TOKEN, or run "kiln login".`, status);
  }
  const answer = `${status} ${response.statusMessage ?? ""}`.trim();
  if (status === 429) {
    // A proxy may name no time, or a date.
    const seconds = Number(response.headers["retry-after"]) || 1;
    return new FarmBusy(`The farm at ${url} is busy: ${detail ?? answer}`, Math.max(1, seconds) * 1000);
  }
  if (status >= 500) {
    const transient = [502, 503, 504].includes(status);
    return new FarmUnreachable(`The farm at ${url} cannot serve: ${detail ?? answer}`, transient);
  }
  const elsewhere = response.headers.location ? `, pointing to ${response.headers.location}` : "";
  return new FarmRefusal(
    detail ?? `${url} answered ${answer}${elsewhere}. Check that KILN_URL names a Kiln farm.`,
    status,
  );
}

function problemDetail(text: string): string | undefined {
  try {
    const problem: unknown = JSON.parse(text);
    const detail = typeof problem === "object" && problem !== null && "detail" in problem ? problem.detail : undefined;
    return typeof detail === "string" ? detail : undefined;
  } catch {
    // A proxy's page of HTML, which is of no use on a terminal.
    return undefined;
  }
}
