import { connect, migrate } from "@kiln/db";
import { startPostgres } from "@kiln/embedded";
import { onCleanup, tempDir, waitFor } from "@kiln/testkit";
import "reflect-metadata";
import { beforeEach, expect, onTestFinished, test } from "vitest";
import { ResolverService } from "./resolver.service";

const server = await startPostgres(await tempDir());
const sql = connect(`${server.url}&synchronous_commit=off`);
for (const stop of [() => server.stop(), () => sql.end()]) onCleanup(stop);
await migrate(sql);
const [{ id: classId }] =
  await sql`insert into classes (system, features, prefers_local) values ('x86_64-linux', '{}', false) returning id`;
beforeEach(() => sql`truncate steps cascade`.then(() => undefined));

async function addStep(name: string, floating = null) {
  const path = `/nix/store/${"0".repeat(32)}-${name}`;
  const [{ id }] = await sql`
    insert into steps (drv_path, name, class_id, jobset_id, status, priority, estimate, remaining, timeout, max_silent)
    values (${`${path}.drv`}, ${name}, ${classId}, 1, 'resolving', 100, 1, 1, 60, 60) returning id`;
  await sql`
    insert into derivations (step_id, text, outputs, inputs, floating)
    values (${id}, '', jsonb_build_object('out', ${path}::text), '{}', ${floating}::text::jsonb)`;
}

/** Runs the resolver until it has settled every step, and returns their statuses. */
async function resolveWith(call: () => Promise<unknown>) {
  const bus = { send() {}, listen: (_signals, listener) => listener() };
  const resolver = new ResolverService(sql, bus, null, { call });
  resolver.onApplicationBootstrap();
  onTestFinished(() => resolver.onModuleDestroy());
  const isDone = async () => (await sql`select from steps where status = 'resolving'`).count === 0;
  await waitFor("the steps to be resolved", isDone, 20_000);
  return (await sql`select status from steps order by id`).map(({ status }) => status);
}

const NOTHING_UPSTREAM = { present: new Set(), warnings: new Set() };

test("an evaluator process that keeps dying for a while aborts no step", async () => {
  await addStep("sound");
  let calls = 0;
  const statuses = await resolveWith(async () => {
    if (++calls <= 3) throw new Error("The evaluator process ended with SIGKILL");
    return NOTHING_UPSTREAM;
  });
  expect(statuses).toEqual(["ready"]);
});

test("a step that cannot be resolved is aborted, and holds up no other", async () => {
  await addStep("before");
  await addStep("damaged", JSON.stringify({ drvHash: null, inputs: [null] }));
  await addStep("after");
  expect(await resolveWith(async () => NOTHING_UPSTREAM)).toEqual(["ready", "aborted", "ready"]);
});
