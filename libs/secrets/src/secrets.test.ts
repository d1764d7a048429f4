import { expect, test } from "vitest";
import { hashPassword, Secrets, verifyPassword } from "./index";

test("a sealed secret opens only with its own key and name, and only if it is unchanged", () => {
  const sealed = new Secrets("key").key.seal("name", "välue");
  expect(new Secrets("key").open("name", sealed)).toBe("välue");
  expect(() => new Secrets("other").open("name", sealed)).toThrow(/KILN_SECRET_KEY/);
  expect(() => new Secrets("key").open("other", sealed)).toThrow(/KILN_SECRET_KEY/);
  sealed[sealed.length - 1] ^= 1;
  expect(() => new Secrets("key").open("name", sealed)).toThrow(/KILN_SECRET_KEY/);
});

test("a password matches its hash however its accents are composed, and never matches a missing hash", async () => {
  const hash = await hashPassword("caf\u00e9");
  expect(await verifyPassword("cafe\u0301", hash)).toBe(true);
  expect(await verifyPassword("cafe", hash)).toBe(false);
  expect(await verifyPassword("cafe", null)).toBe(false);
});
