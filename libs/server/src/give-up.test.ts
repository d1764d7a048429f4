import { CacheError, CacheRefusal } from "@kiln/cache";
import { expect, test } from "vitest";
import { orGiveUp } from "./give-up";

const coded = (code: string) => Object.assign(new Error(code), { code });

test.each([
  [new TypeError("a bug"), "given up", 3],
  [coded("23514"), "given up", 3],
  [new CacheRefusal("too large"), "given up", 3],
  [coded("53100"), "thrown", 1],
  [coded("40P01"), "thrown", 1],
  [coded("28P01"), "thrown", 1],
  [new Error("wrapped", { cause: coded("ECONNRESET") }), "thrown", 1],
  [new CacheError("not mounted"), "thrown", 1],
])("work that keeps failing with %s is %s", async (error, end, tries) => {
  let tried = 0;
  const work = () => (tried++, Promise.reject(error));
  expect([await orGiveUp(work, () => "given up").catch(() => "thrown"), tried]).toEqual([end, tries]);
});
