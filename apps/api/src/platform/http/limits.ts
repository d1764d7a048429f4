import type { ServerResponse } from "node:http";
import type { Socket } from "node:net";
import { BadRequestException } from "@nestjs/common";
import type { FastifyInstance, FastifyReply, FastifyRequest } from "fastify";
import { closeWithProblem, sendProblem } from "./problem";
import { QUOTAS } from "./quotas";

declare module "fastify" {
  interface FastifyContextConfig {
    /** The route streams its body, and may take hours over it. */
    upload?: boolean;
  }
}

export const NAR_TYPE = "application/x-nix-nar";
export const MAX_JSON_BYTES = 1024 ** 2;
const MAX_JSON_DEPTH = 64;
const MAX_HEAD_KIB = 16;
const HEAD_SECONDS = 60;
const UPLOAD_HOURS = 4;
const MAX_CONNECTIONS = 10_000;
const MAX_PIPELINED = 32;

/** Maps each connection with a response in progress to the number of pipelined requests that wait behind it. */
const pipelineDepths = new WeakMap<Socket, number>();

export const SERVER_LIMITS = {
  bodyLimit: MAX_JSON_BYTES,
  requestTimeout: UPLOAD_HOURS * 3600_000,
  http: { maxHeaderSize: MAX_HEAD_KIB * 1024, headersTimeout: HEAD_SECONDS * 1000, connectionsCheckingInterval: 5000 },
  clientErrorHandler({ code }: { code: string }, socket: Socket) {
    if (pipelineDepths.has(socket)) socket.destroy();
    else if (code === "HPE_HEADER_OVERFLOW") {
      closeWithProblem(socket, 431, `A request's address and headers can have ${MAX_HEAD_KIB} KiB`);
    } else if (code === "ERR_HTTP_REQUEST_TIMEOUT") {
      closeWithProblem(socket, 408, `A request's headers must arrive within ${HEAD_SECONDS} s`);
    } else closeWithProblem(socket, 400, "This is not an HTTP request");
  },
};

/** Bounds what clients can make this process hold, and for how long. */
export function limitClients(fastify: FastifyInstance, stallSeconds: number): void {
  fastify.server.maxConnections = MAX_CONNECTIONS;
  fastify.addHook("onRequest", (_request, reply, done) => startInOrder(reply, done));
  fastify.addHook("onRequest", (request, reply, done) => {
    QUOTAS.requests.take(reply);
    dropWhenStalled(reply.raw, stallSeconds);
    if (hasBody(request) && request.routeOptions.config.upload !== true) expectBody(reply, stallSeconds);
    done();
  });
  fastify.addHook("preValidation", ({ body }, _reply, done) => {
    if (Buffer.isBuffer(body) || !isDeeperThan(MAX_JSON_DEPTH, body)) done();
    else done(new BadRequestException(`A request's JSON can be ${MAX_JSON_DEPTH} levels deep`));
  });
}

/**
 * Node starts pipelined requests at once, and does not tell the waiting ones when their client disconnects. Whatever
 * they had opened would leak, so each request starts only when the one before it has been answered.
 */
function startInOrder({ raw: response, request }: FastifyReply, start: () => void): void {
  const { socket } = request.raw;
  const before = pipelineDepths.get(socket);
  if (before === MAX_PIPELINED) return void socket.destroy();
  pipelineDepths.set(socket, before === undefined ? 0 : before + 1);
  response.once("finish", () => {
    const waiting = pipelineDepths.get(socket);
    if (waiting) pipelineDepths.set(socket, waiting - 1);
    else pipelineDepths.delete(socket);
  });
  if (response.socket) start();
  else response.once("socket", () => process.nextTick(start));
}

/**
 * Resets the connection of a client that has stopped reading. If nothing is waiting to be written, the delay is the
 * farm's own and the connection stays. A reset also frees the kernel's buffers for that client.
 */
export function dropWhenStalled(response: ServerResponse, seconds: number): void {
  response.setTimeout(seconds * 1000, () => {
    if (response.writableLength > 0) response.socket?.resetAndDestroy();
  });
}

const hasBody = ({ headers }: FastifyRequest) =>
  "transfer-encoding" in headers || Number(headers["content-length"]) > 0;

function expectBody(reply: FastifyReply, seconds: number): void {
  const timer = setTimeout(() => {
    if (reply.request.raw.complete) return;
    void reply.header("connection", "close");
    sendProblem(reply, 408, `A request's body must arrive within ${seconds} s (KILN_STALL_TIMEOUT)`);
  }, seconds * 1000);
  reply.raw.once("close", () => clearTimeout(timer));
}

function isDeeperThan(levels: number, value: unknown): boolean {
  if (typeof value !== "object" || value === null) return false;
  return levels === 0 || Object.values(value).some((inner) => isDeeperThan(levels - 1, inner));
}
