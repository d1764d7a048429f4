import { expect, test } from "vitest";
import { targetsOf } from "./inputs";
import { fuzz } from "./run";

const plan = { seed: 1, largest: 256 * 1024 };

test("every parser gives a value or a clear error, within its time and memory", async () => {
  const result = await fuzz({ ...plan, count: 1500 });

  const some = expect.toSatisfy((count) => count > 20);
  const both = targetsOf(plan).map(({ name }) => [name, { accepted: some, refused: some }]);
  expect(result).toEqual({ counters: Object.fromEntries(both) });
});

test.concurrent.each([
  ["planted-hang", /It hung/, 200],
  ["planted-buffers", /allocation failed/, undefined],
])("the fuzzer sees the fault of %s", async (only, words, hangMs) => {
  expect(await fuzz({ ...plan, only, hangMs, count: 1 })).toEqual({ index: 0, fault: expect.stringMatching(words) });
});
