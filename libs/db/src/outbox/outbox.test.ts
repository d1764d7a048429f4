import { beforeAll, beforeEach, expect, test } from "vitest";
import { startDatabase } from "../../test/database";
import { enqueueMessages, recordSendResult, reviveMessages, takeMessage, type SendResult } from "./outbox";
import { expireProcesses } from "../processes/processes";
import { startProcess } from "../../test/graph.fixture";

const sql = await startDatabase();
let projectId: number;
/** The payloads, as they reach the receiver. */
let arrived: string[];

beforeAll(async () => {
  [{ id: projectId }] = await sql`insert into projects (name) values ('app') returning id`;
});

beforeEach(() => void (arrived = []));

/** A payload's first letter is its ordering key, and its second its topic. */
const tell = (...payloads: string[]) =>
  enqueueMessages(
    sql,
    payloads.map((payload) => ({
      kind: "",
      orderingKey: payload[0],
      topic: payload[1],
      projectId,
      summary: "",
      payload,
    })),
  );

async function take(process: string) {
  const message = await takeMessage(sql, process, []);
  return (
    message && {
      send: () => arrived.push(message.payload),
      record: (delivery: SendResult = { status: "sent" }) => recordSendResult(sql, message.id, process, delivery),
    }
  );
}

async function drain(delivery?: SendResult) {
  const process = await startProcess(sql);
  for (let held; (held = await take(process)); await held.record(delivery)) held.send();
}

async function takeAndPause() {
  const process = await startProcess(sql);
  const held = await take(process);
  await expireProcesses(sql, process);
  return held;
}

test("four processes send each message once, and those of each key in order", async () => {
  const groups = ["a", "b", "c"].map((key) => Array.from({ length: 15 }, (_, n) => `${key}${n % 2} ${n}`));
  await tell(...groups.flat());
  await Promise.all([drain(), drain(), drain(), drain()]);
  expect(["a", "b", "c"].map((key) => arrived.filter((payload) => payload.startsWith(key)))).toEqual(groups);
});

test("the newest of a topic is repeated after a paused process has sent an older one", async () => {
  await tell("dx pending", "dx running", "dx success", "dy other");
  const paused = await takeAndPause();
  await drain();
  paused.send();
  await paused.record();
  await drain();
  expect(arrived.slice(4)).toEqual(["dx pending", "dx success"]);
});

test("it is repeated also if it was still under way", async () => {
  await tell("ex pending", "ex success");
  const [paused, other] = [await takeAndPause(), await startProcess(sql)];
  await (await take(other)).record();
  const newest = await take(other);
  newest.send();
  paused.send();
  await paused.record();
  await newest.record();
  await drain();
  expect(arrived).toEqual(["ex success", "ex pending", "ex success"]);
});

test("of messages that were given up, only the newest of each topic is revived", async () => {
  await tell("fx pending", "fx success", "fy pending", "f");
  await drain({ status: "dropped", error: "404" });
  await tell("fy failure");
  await drain();
  await reviveMessages(sql, projectId);
  await drain();
  expect(arrived.slice(5)).toEqual(["fx success"]);
});
