import { startPostgres } from "@kiln/embedded";
import { onCleanup, startPgBouncer, tempDir, waitFor } from "@kiln/testkit";
import { expect, test } from "vitest";
import { connect } from "./connect";
import { interruptibly, withReaders } from "./interruptible";

const server = await startPostgres(await tempDir());
onCleanup(() => server.stop());
const [main, readers] = [connect(server.url, 1), connect(await startPgBouncer(server.url), 1, { cancellable: true })];
onCleanup(() => Promise.all([main.end({ timeout: 0 }), readers.end({ timeout: 0 })]));
const sql = withReaders(main, readers);
const sleepers = async () => (await main`select from pg_stat_activity where wait_event = 'PgSleep'`).count;

test("a statement ends even if the cancel request has overtaken it", async () => {
  const [{ pid }] = await readers`select pg_backend_pid() as pid`;
  const leave = new AbortController();
  // PostgreSQL ignores a cancel request that comes before its statement. This statement likewise lets one pass.
  const work = () =>
    sql`do $$ begin
      begin perform pg_sleep(60); exception when query_canceled then null; end;
      perform pg_sleep(60);
    end $$`.catch((error: unknown) => error);
  const outcome = interruptibly({ signal: leave.signal, deadlineMs: 60_000, late: () => new Error("late") }, work);
  await waitFor("the statement to run", sleepers);
  leave.abort(new Error("left"));
  expect(await outcome).toEqual(new Error("left"));
  const active = async () => (await main`select from pg_stat_activity where pid = ${pid} and state = 'active'`).count;
  await waitFor("the statement to end", async () => (await active()) === 0, 8000);
  expect(await readers`select pg_backend_pid() as pid`).toEqual([{ pid }]);
});
