import { expect, test } from "vitest";
import { startDatabase } from "../../test/database";
import {
  addMachine,
  changeMachine,
  forgetHostKey,
  forgetMachinesFile,
  recordFileProblems,
  syncMachines,
} from "./configure";
import { markMachineDown, markMachineUp } from "./health";
import { readMachineAccess, readMachineStates } from "./read";

const sql = await startDatabase();

const TRIED = { load: null, freeDisk: null, missing: { systems: [], features: [] } };
const COLUMNS = { systems: ["a-b"], key: null, maxJobs: 1, speed: 1, supportedFeatures: [], mandatoryFeatures: [] };
const entry = (name, changes = {}) => ({ ...COLUMNS, name, hostKey: null, ...changes });
const access = async (name) => (await readMachineAccess(sql)).find((machine) => machine.name === name);
const stateOf = async (name) => (await readMachineStates(sql)).find((machine) => machine.name === name).state;
const pass = ({ id, version }, check = TRIED) => markMachineUp(sql, id, version, check);

test.each([
  ["localhost", () => syncMachines(sql, null, entry("localhost"))],
  ["listed", () => syncMachines(sql, [entry("listed")], null)],
  ["added", () => addMachine(sql, entry("added"), null)],
])("the machine %s is untried until a check with a trial build", async (name, add) => {
  await add();
  await pass(await access(name), { ...TRIED, missing: null });
  expect(await stateOf(name)).toBe("untried");

  await pass(await access(name));
  expect(await stateOf(name)).toBe("available");
});

test("a machine is untried again with another key, but not with more slots, and an older trial does not count", async () => {
  const id = await addMachine(sql, entry("changing"), null);
  await pass(await access("changing"));
  await changeMachine(sql, entry("changing", { maxJobs: 2 }), null);
  expect(await stateOf("changing")).toBe("available");

  for (const change of [
    () => changeMachine(sql, entry("changing", { key: "/key" }), null),
    () => forgetHostKey(sql, id),
  ]) {
    const before = await access("changing");
    await change();
    await pass(before);
    expect(await stateOf("changing")).toBe("untried");
    await pass(await access("changing"));
  }
});

test("a lost connection does not excuse a machine from its trial build", async () => {
  await markMachineDown(sql, await addMachine(sql, entry("far"), null), "refused", false);

  expect((await access("far")).needsTrial).toBe(true);
});

test("a farm that has run without its machines file has no last good list", async () => {
  await syncMachines(sql, [entry("listed")], null);
  expect(await recordFileProblems(sql, [])).toBe(true);

  await forgetMachinesFile(sql, null);
  expect(await recordFileProblems(sql, [])).toBe(false);
});
