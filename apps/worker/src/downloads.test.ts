import { once } from "node:events";
import { createServer } from "node:http";
import { startMachine } from "@kiln/testkit";
import { expect, onTestFinished, test } from "vitest";
import { startWorkerFarm } from "../test/farm";

/** Answers the first request for each path with 503, and every request for /gone too. */
async function startOrigin() {
  const asked = new Set();
  const server = createServer(({ url }, response) => {
    response.writeHead(asked.has(url) && url !== "/gone" ? 200 : 503).end("contents");
    asked.add(url);
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => void server.close());
  return `http://127.0.0.1:${server.address().port}`;
}

const fixed = (text) => `outputHashMode = "flat"; outputHashAlgo = "sha256";
  outputHash = builtins.hashString "sha256" "${text}";`;

test("a failed download is tried again on another machine, and a wrong hash is not", async () => {
  // Nix's own second tries would hide the 503.
  const machines = await Promise.all([1, 2].map(() => startMachine({ conf: "download-attempts = 1" })));
  const [farm, origin] = await Promise.all([startWorkerFarm(...machines), startOrigin()]);
  const fetchurl = (name) =>
    `derivation { name = "${name}"; url = "${origin}/${name}"; system = "builtin"; builder = "builtin:fetchurl";
      ${fixed("contents")} }`;
  const output = await farm.build(fetchurl("builtin"));
  await farm.build(`drv "script" "wget -O $out ${origin}/script" { ${fixed("contents")} }`);
  await farm.build(fetchurl("gone"));
  await farm.build(`drv "wrong" "echo other > $out" { ${fixed("contents")} }`);

  for (const name of ["builtin", "script"]) {
    await farm.stepBecomes(name, "succeeded");
    const [first, second, ...more] = await farm.attemptsAt(name);
    expect([first.status, second.status, more]).toEqual(["failed", "succeeded", []]);
    expect(second.machine).not.toBe(first.machine);
    expect(await farm.readLog(first.log)).toContain("503");
    expect(await farm.triesLostBy(name)).toBe(0);
  }
  expect(await farm.fetch(output)).toBe("contents");
  await Promise.all([farm.stepBecomes("gone", "failed"), farm.stepBecomes("wrong", "failed")]);
  expect(await farm.attemptsAt("gone")).toHaveLength(4);
  expect(await farm.attemptsAt("wrong")).toMatchObject([{ error: expect.stringContaining("hash mismatch") }]);
  expect([...(await farm.sql`select name from steps where retry_at is not null`)]).toEqual([{ name: "gone" }]);
  expect([...(await farm.sql`select distinct health, faults from machines`)]).toEqual([{ health: "up", faults: 0 }]);
});
