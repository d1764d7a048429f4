import { existsSync, readdirSync, readFileSync } from "node:fs";
import { tempDir, waitFor } from "@kiln/testkit";
import { expect, test } from "vitest";
import type { Found } from ".";
import { openFixture } from "./job-finder.fixture";

const { start, evaluate, store, nix } = await openFixture(tempDir);

const many = (count: number, name: string) =>
  `with builtins; listToAttrs (genList (i: { name = "j\${toString i}"; value = job "${name}-\${toString i}" {}; }) ${count})`;
const FOREVER = "let f = n: if n == 0 then 0 else f (n - 1) + f (n - 1); in f 99";

/** The command lines of the processes that use this file's store. */
function running(): string[] {
  return readdirSync("/proc").flatMap((pid) => {
    try {
      const line = readFileSync(`/proc/${pid}/cmdline`, "utf8");
      return line.includes(store.uri) ? line.replaceAll("\0", " ") : [];
    } catch {
      return [];
    }
  });
}
const repls = () => running().filter((line) => line.includes(" repl "));

test("a .drv file outlives the process that wrote it and a garbage collection, until the generator ends", async () => {
  const batches = await start(`{ kept = job "kept" { src = ./release.nix; }; }`);
  const { value } = await batches.next();
  const [found] = Array.isArray(value) ? value : [];
  const file = store.realPath(found?.kind === "job" ? found.drvPath : "/none");
  await waitFor("Nix to end", () => repls().length === 0);
  await nix("nix-store", "--gc");
  expect(existsSync(file)).toBe(true);
  expect((await batches.next()).done).toBe(true);
  await nix("nix-store", "--gc");
  expect(existsSync(file)).toBe(false);
});

test("jobs come in a small first batch and bounded later ones, each job once", async () => {
  const batches: Found[][] = [];
  for await (const batch of await start(many(1500, "batch"))) batches.push(batch);
  expect(batches[0]?.length).toBeLessThanOrEqual(16);
  expect(Math.max(...batches.map((batch) => batch.length))).toBeLessThanOrEqual(500);
  expect(batches.flat()).toHaveLength(1500);
  expect(new Set(batches.flat().map(({ name }) => name)).size).toBe(1500);
  expect(running()).toEqual([]);
});

test("the evaluation waits for a reader that has fallen behind", async () => {
  const batches = await start(many(9000, "ahead"), { settings: { processes: 1 } });
  const written = () => readdirSync(store.realPath("/nix/store")).filter((name) => name.includes("-ahead-")).length;
  await batches.next();
  await waitFor("a backlog", () => written() >= 1000);
  // In the time that another evaluation takes over as many jobs, this one would have gone far beyond.
  await evaluate(many(1500, "clock"));
  expect(written()).toBeLessThan(1600);
  await batches.return({ flakeNarHash: null });
  expect(running()).toEqual([]);
});

test("a long evaluation is shared with a second process, and an abort ends both unasked", async () => {
  const abort = new AbortController();
  const batches = await start(`{ a = job "a" {}; b = ${FOREVER}; } // (${many(40, "shared")})`, {}, abort.signal);
  expect((await batches.next()).value).toContainEqual(expect.objectContaining({ name: "a" }));
  await waitFor("a second process", () => repls().length === 2);
  abort.abort(new Error("superseded"));
  await waitFor("the processes to end", () => running().length === 0);
  await expect(batches.next()).rejects.toThrow("superseded");
});
