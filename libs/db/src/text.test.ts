import { expect, test } from "vitest";
import { startDatabase } from "../test/database";
import { json, storable } from "./connect";

test("JSON with NUL or half an emoji is stored, and all other text stays as it is", async () => {
  const sql = await startDatabase();
  const kept = ["😀", "\\u0000", "\\\\ud83d"];

  const [{ value }] = await sql`select ${json(sql, { kept, "key\0": ["a\ud83d", "\\\ude00"] })} as value`;

  expect(value).toEqual({ kept, "key\uFFFD": ["a\uFFFD", "\\\uFFFD"] });
});

test("a long message is shortened between characters", () => {
  expect(storable("😀".repeat(100), 10)).toBe("😀😀\n…\n😀😀");
});
