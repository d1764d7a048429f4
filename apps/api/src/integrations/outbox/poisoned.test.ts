import { randomUUID } from "node:crypto";
import { connect, migrate } from "@kiln/db";
import { ensureUploadJobset, queueEvaluation } from "@kiln/db/evaluations";
import { enqueueMessages } from "@kiln/db/outbox";
import { registerProcess } from "@kiln/db/processes";
import { startPostgres } from "@kiln/embedded";
import { onCleanup, tempDir, waitFor } from "@kiln/testkit";
import "reflect-metadata";
import { expect, onTestFinished, test } from "vitest";
import { MilestonesService } from "./milestones.service";
import { OutboxService } from "./outbox.service";
import { TryLater } from "./sender";

const server = await startPostgres(await tempDir());
const sql = connect(`${server.url}&synchronous_commit=off`);
for (const stop of [() => server.stop(), () => sql.end()]) onCleanup(stop);
await migrate(sql);
const jobset = await ensureUploadJobset(sql, "project");
const [{ id: projectId }] = await sql`select id from projects`;

const RECIPE = { source: "src", flakeReference: false, file: null, inputs: {}, systems: null };
const bus = { send() {}, listen: (_signals, listener) => listener() };
const message = (kind, summary) => ({ kind, orderingKey: kind, projectId, summary, payload: summary });

function run(service) {
  service.onApplicationBootstrap();
  onTestFinished(() => service.onModuleDestroy());
}

test("a handler that fails on one milestone costs only its own message", async () => {
  for (let count = 0; count < 2; count++) await queueEvaluation(sql, jobset, RECIPE);
  const milestones = new MilestonesService(sql, bus);
  milestones.register(async (tx, { evaluationId }) => {
    await tx`select 1 / (${evaluationId}::int - 1)`;
    return [message("milestone", `frail ${evaluationId}`)];
  });
  milestones.register(async (_, { evaluationId }) => [message("milestone", `sound ${evaluationId}`)]);
  run(milestones);

  await waitFor(
    "both milestones",
    async () => (await sql`select from evaluations where announced`).count === 2,
    20_000,
  );
  const messages = await sql`delete from outbox returning summary`;
  expect(messages.map(({ summary }) => summary).sort()).toEqual(["frail 2", "sound 1", "sound 2"]);
});

test("a message whose result cannot be recorded is dropped, and the next one is sent", async () => {
  const id = randomUUID();
  await registerProcess(sql, id, { role: "api", host: "here", pid: 1, machineSelector: "", draining: false }, 3600);
  await enqueueMessages(sql, [message("mail", "first"), message("mail", "second")]);
  const outbox = new OutboxService(sql, bus, { id });
  outbox.register("mail", async ({ payload }) => {
    if (payload === "first") throw new TryLater("Not now", NaN);
  });
  run(outbox);

  await waitFor(
    "a message to be sent",
    async () => (await sql`select from outbox where status = 'sent'`).count,
    20_000,
  );
  expect([...(await sql`select status, error from outbox order by id`)]).toEqual([
    { status: "dropped", error: expect.stringContaining("cannot be recorded") },
    { status: "sent", error: null },
  ]);
});
