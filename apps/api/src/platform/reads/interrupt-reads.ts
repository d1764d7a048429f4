import { interruptibly } from "@kiln/db";
import { faultLog } from "@kiln/server";
import { HttpException, ServiceUnavailableException } from "@nestjs/common";
import type { FastifyInstance } from "fastify";
import { isReadRequest } from "../access/credentials";

declare module "fastify" {
  interface FastifyContextConfig {
    /** The route changes something even on a GET, so it runs to its end like any write. */
    writes?: boolean;
  }
}

const DEADLINE_SECONDS = 30;
/** This is nginx's status for a client that has left. Nobody receives it, and it is not logged as a fault. */
const CLIENT_LEFT = new HttpException("The client has left", 499);

const report = faultLog("http");

/** Runs reading work, each of whose queries has a deadline, and ends in PostgreSQL on `signal`. */
export function readUntil<T>(signal: AbortSignal, work: () => T, seconds = DEADLINE_SECONDS): T {
  function late() {
    const message = `A query for this request was stopped after ${seconds} s. PostgreSQL may be overloaded, or a table locked`;
    const error = new ServiceUnavailableException(message);
    report(Object.assign(error, { expected: true }));
    return error;
  }
  return interruptibly({ signal, deadlineMs: seconds * 1000, late }, work);
}

/** Gives the queries of every GET and HEAD request a deadline, and ends them when the client leaves. */
export function interruptReads(fastify: FastifyInstance, seconds = DEADLINE_SECONDS): void {
  fastify.addHook("onRoute", (route) => {
    const { handler, config } = route;
    if (config?.writes) return;
    route.handler = function (request, reply) {
      if (!isReadRequest(request)) return handler.call(this, request, reply);
      const left = new AbortController();
      const leave = () => reply.raw.writableEnded || left.abort(CLIENT_LEFT);
      if (reply.raw.destroyed) leave();
      else reply.raw.once("close", leave);
      return readUntil(left.signal, () => handler.call(this, request, reply), seconds);
    };
  });
}
