import { CacheError, CacheRefusal } from "@kiln/cache/storage";
import { isDatabaseUnavailable } from "@kiln/db/connect";

const MAX_CAUSES = 8;

/** The codes of Node and its `fetch` for a network or a disk that fails. */
const OUTAGE_CODE =
  /^(ECONN\w+|EPIPE|ETIMEDOUT|E(HOST|NET)(UNREACH|DOWN)|ENOTFOUND|EAI_AGAIN|ENOSPC|EDQUOT|UND_ERR_(SOCKET|\w+_TIMEOUT))$/;
/** The Redis client and the watch on PostgreSQL's sockets give their errors no code. */
const OUTAGE_MESSAGES = [
  /^(Stream isn't writeable|Connection is closed|Command timed out|Socket timeout|Reached the max retries)/,
  /^(READONLY|LOADING|OOM) /,
  /^(PostgreSQL does not accept connections|The connection to PostgreSQL has fallen silent)/,
];
/**
 * PostgreSQL's codes for bad data, a broken constraint and a wrong statement. A missing privilege is not among them.
 */
const WRONG_STATEMENT = /^(?!42501)(22|23|42)\w{3}$/;

/** PostgreSQL's codes that are about the server, its other clients or its logins, and not about the statement. */
const PASSING_STATE = /^((25|28|3D|40|55|57|58)\w{3}|42501)$/;
const DISK_FULL = "53100";
const FULL_FOR_MS = 30_000;

export const messageOf = (error: unknown) => (error instanceof Error ? error.message || error.name : String(error));

/** The error, then its cause, and so on. The errors of an AggregateError count as its causes. */
export function causeChain(error: unknown): unknown[] {
  const chain = new Set([error]);
  for (const link of chain) {
    if (!(link instanceof Error) || chain.size > MAX_CAUSES) continue;
    if (link.cause !== undefined) chain.add(link.cause);
    if (link instanceof AggregateError) for (const inner of link.errors) chain.add(inner);
  }
  return [...chain].slice(0, MAX_CAUSES);
}

/**
 * Whether the message says all that an operator needs. That holds for an outage, and for an error whose class declares
 * `expected = true`, unless that error only wraps a bug.
 */
export function isExpected(error: unknown): boolean {
  const root = causeChain(error).at(-1);
  if (isOutage(root)) return true;
  return error instanceof Error && "expected" in error && error.expected === true && !isBug(root);
}

/** Whether the same work would fail again, however long one waited: no service, disk or network is at fault. */
export function willRecur(error: unknown): boolean {
  if (error instanceof CacheRefusal) return true;
  const mayPass = (link: unknown) =>
    isOutage(link) ||
    link instanceof CacheError ||
    (link instanceof Error && ("syscall" in link || PASSING_STATE.test(codeOf(link))));
  return !causeChain(error).some(mayPass);
}

export const isDatabaseFull = (error: unknown) =>
  causeChain(error).some((link) => link instanceof Error && codeOf(link) === DISK_FULL);

let databaseFullAt = -Infinity;

/** PostgreSQL tells of its disk only by refusing a write, so every fault that the process logs is looked at. */
export function noteFault(error: unknown): void {
  if (isDatabaseFull(error)) databaseFullAt = performance.now();
}

export const hasDatabaseRunFull = () => performance.now() < databaseFullAt + FULL_FOR_MS;

function isOutage(error: unknown): boolean {
  if (!(error instanceof Error)) return false;
  if (isDatabaseUnavailable(error) || ["AbortError", "TimeoutError"].includes(error.name)) return true;
  // A Unix socket whose server has gone fails with ENOENT, which is no outage for any other call.
  if ("syscall" in error && error.syscall === "connect") return true;
  return OUTAGE_CODE.test(codeOf(error)) || OUTAGE_MESSAGES.some((pattern) => pattern.test(error.message));
}

function isBug(error: unknown): boolean {
  if (!(error instanceof Error) || codeOf(error) === "ERR_INVALID_URL") return false;
  return (
    [TypeError, RangeError, ReferenceError].some((type) => error instanceof type) || WRONG_STATEMENT.test(codeOf(error))
  );
}

const codeOf = (error: Error) => ("code" in error ? String(error.code) : "");
