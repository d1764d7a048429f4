import { startOf, unstorable } from "@kiln/contracts";
import { BadRequestException } from "@nestjs/common";
import type { FastifyInstance } from "fastify";

const LONGEST_PLACE = 200;

/**
 * Refuses text that PostgreSQL cannot store, wherever it is in a request, so that no route has to. It must come after
 * `limitClients`, which bounds the depth of a body.
 */
export function refuseUnstorableText(fastify: FastifyInstance): void {
  fastify.addHook("preValidation", ({ params, query, body }, _reply, done) => {
    const fault = faultIn(params) ?? faultIn(query) ?? (Buffer.isBuffer(body) ? null : faultIn(body));
    if (fault) done(new BadRequestException(`${placeOf(fault.path)}: ${fault.message}`));
    else done();
  });
}

/** A key may itself be the fault, so it is shown with escapes. */
const placeOf = (path: string[]) => JSON.stringify(startOf(path.join("."), LONGEST_PLACE)).slice(1, -1) || "The body";

function faultIn(value: unknown): { path: string[]; message: string } | null {
  if (typeof value === "string") {
    const message = unstorable(value);
    return message === null ? null : { path: [], message };
  }
  if (typeof value !== "object" || value === null) return null;
  for (const [key, inner] of Object.entries(value)) {
    const fault = faultIn(key) ?? faultIn(inner);
    if (fault) return { ...fault, path: [key, ...fault.path] };
  }
  return null;
}
