import type { Identity } from "@kiln/db/accounts";
import { createParamDecorator } from "@nestjs/common";
import type { FastifyRequest } from "fastify";

export interface Caller extends Omit<Identity, "name"> {
  /** This is null for an anonymous caller. */
  name: string | null;
  /** The project that the route's subject belongs to. */
  project?: string;
}

export const ANONYMOUS: Caller = { id: null, name: null, administrator: false, readOnly: true };

const callers = new WeakMap<FastifyRequest, Caller>();

export const setCaller = (request: FastifyRequest, caller: Caller) => void callers.set(request, caller);
export const callerOf = (request: FastifyRequest) => callers.get(request) ?? ANONYMOUS;

const checks = new WeakMap<FastifyRequest, () => Promise<unknown>>();

export const setAccessCheck = (request: FastifyRequest, check: () => Promise<unknown>) =>
  void checks.set(request, check);
/** Throws if the request would be refused now. Long-lived streams use this to notice revoked access. */
export const checkAccessAgain = (request: FastifyRequest) => checks.get(request)?.();

/** Injects the request's `Caller` into a route. */
export const CurrentCaller = createParamDecorator((_, context) => callerOf(context.switchToHttp().getRequest()));
