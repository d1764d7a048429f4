/*
 * Prepares each connection before its pool may use it, in a way that also works through a pooler such as PgBouncer.
 * A pooler refuses settings in the start-up message, so they are sent as a first statement.
 *
 * The client library has no hook for a first statement, and does not export the function that opens a connection.
 * `sessions.test.ts` shows whether another release of it still fits.
 */
import { once } from "node:events";
import { connect } from "node:net";
import { StartError } from "@kiln/settings";
// eslint-disable-next-line @nx/enforce-module-boundaries -- The package does not export this file.
import { open, type Opened, type OpenOptions } from "../../../node_modules/postgres/src/startup.js";

export const CONNECT_SECONDS = 10;
/** PgBouncer gives a database 20 sessions by default. With pools of this size, an API and a worker need 18. */
const CONNECTIONS_BEHIND_POOLER = 4;
const PROBE_ROUNDS = 4;
const CANCEL_REQUEST_CODE = 80877102;
const CANCEL_MS = 5000;
const TERMINATE = Buffer.from("X\0\0\0\x04");

/** Returns the function with which a pool opens its connections. */
export function sessionOpener(settings: [name: string, value: string][], { fixedSize }: { fixedSize: boolean }) {
  const configure = settings.map(([name, value]) => `set ${name} = '${value}';`);
  let probe: Promise<void> | undefined;
  return async (options: OpenOptions, ...rest: unknown[]): Promise<Opened> => {
    const session = await open(options, ...rest);
    try {
      // A pooler makes up the process id that it announces.
      if ((await backendOf(session)) !== session.backend.pid) {
        if (!fixedSize) options.max = Math.min(options.max, CONNECTIONS_BEHIND_POOLER);
        session.cancel = () => cancelThroughPooler(options, session);
        await (probe ??= requireSessionMode(session, () => open(options, ...rest)).catch((error: unknown) => {
          probe = undefined;
          throw error;
        }));
      }
      await run(session, configure.join(""));
      return session;
    } catch (error) {
      session.socket.destroy();
      throw error;
    }
  };
}

/** A pooler does not tell its mode. In session mode, each of two clients has a backend of its own, and keeps it. */
async function requireSessionMode(first: Opened, openAnother: () => Promise<Opened>): Promise<void> {
  const second = await openAnother();
  try {
    const [ofFirst, ofSecond] = [new Set<number>(), new Set<number>()];
    for (let round = 0; round < PROBE_ROUNDS; round++) {
      ofFirst.add(await backendOf(first));
      ofSecond.add(await backendOf(second));
    }
    if (ofFirst.size === 1 && ofSecond.size === 1 && new Set([...ofFirst, ...ofSecond]).size === 2) return;
  } finally {
    second.socket.end(TERMINATE);
  }
  throw new StartError(
    "KILN_DATABASE_URL leads to a pooler in transaction or statement mode, where a connection loses its settings, " +
      "prepared statements and locks. Give this database pool_mode = session in PgBouncer, or connect to PostgreSQL itself.",
  );
}

const backendOf = async (session: Opened) => Number(await run(session, "select pg_backend_pid()"));

/** Runs statements by PostgreSQL's simple protocol, and returns the value of the last row, which has one column. */
function run({ socket }: Opened, text: string): Promise<string | undefined> {
  let timer: NodeJS.Timeout;
  return new Promise<string | undefined>((resolve, reject) => {
    const fail = (code: string | undefined, message = "") => reject(Object.assign(new Error(message), { code }));
    const late = `PostgreSQL gave no session within ${CONNECT_SECONDS} s. Behind PgBouncer, raise its pool_size`;
    timer = setTimeout(() => fail("CONNECT_TIMEOUT", late), CONNECT_SECONDS * 1000);
    let unread = Buffer.alloc(0);
    let value: string | undefined;
    socket.onclose = () => fail("CONNECTION_CLOSED", "PostgreSQL closed a new connection");
    socket.ondata = (data) => {
      unread = Buffer.concat([unread, data]);
      // A message has a letter for its type, and then a length that counts itself.
      while (unread.length >= 5 && unread.length > unread.readInt32BE(1)) {
        const end = 1 + unread.readInt32BE(1);
        const [type, body] = [unread.toString("latin1", 0, 1), unread.subarray(5, end)];
        unread = unread.subarray(end);
        if (type === "D") value = body.toString("utf8", 6);
        if (type === "E") fail(fieldOf(body, "C"), fieldOf(body, "M"));
        if (type === "Z") resolve(value);
      }
    };
    const statement = Buffer.from(`${text}\0`);
    socket.write(Buffer.concat([Buffer.from("Q"), integers(4 + statement.length), statement]));
  }).finally(() => clearTimeout(timer));
}

const fieldOf = (error: Buffer, letter: string) =>
  error
    .toString()
    .split("\0")
    .find((field) => field.startsWith(letter))
    ?.slice(1);

const integers = (...values: number[]) => Buffer.from(Int32Array.from(values).buffer).swap32();

/** The library closes its side as soon as it has sent the request. With PgBouncer 1.18 that loses the session too. */
async function cancelThroughPooler({ path }: OpenOptions, { host, port, backend }: Opened): Promise<boolean> {
  const socket = connect(path ? { path } : { host, port }).resume();
  socket.write(integers(16, CANCEL_REQUEST_CODE, backend.pid, backend.secret));
  return once(socket, "close", { signal: AbortSignal.timeout(CANCEL_MS) })
    .then(
      () => true,
      () => false,
    )
    .finally(() => socket.destroy());
}
