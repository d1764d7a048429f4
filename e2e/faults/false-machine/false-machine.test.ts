import { createHash } from "node:crypto";
import { readdir, readFile } from "node:fs/promises";
import { join } from "node:path";
import { Readable } from "node:stream";
import { buffer } from "node:stream/consumers";
import { hashPart, writeNar } from "@kiln/nix-core";
import {
  attemptsAt,
  fetchFromFarm,
  FLOATING,
  openGate,
  release,
  startedOn,
  startFarm,
  startMachine,
  waitFor,
} from "@kiln/testkit";
import { beforeAll, expect, test } from "vitest";

const sha256 = (bytes) => createHash("sha256").update(bytes).digest("hex");
const TRUTH = "true\n";
const TRUE_NAR = await buffer(
  writeNar({
    type: "regular",
    executable: false,
    size: TRUTH.length,
    contents: () => Readable.from([Buffer.from(TRUTH)]),
  }),
);
const fixed = (mode, hash) => `{ outputHashMode = "${mode}"; outputHashAlgo = "sha256"; outputHash = "${hash}"; }`;

/** The hash check fails first. A retry on the same session may then read the bytes that were left over. */
const SURPLUS = /has the hash|sent more than was asked for/;

/** Each lie, the error that it ends its attempt with, and the attributes of its derivation. */
const LIES = [
  ["short", SURPLUS],
  ["long", /made no progress/],
  ["empty", /gives no size/],
  ["huge", /gives 1125899906842624 bytes as the size of .*, which has 120/],
  ["hash", /has the hash/],
  ["path", /stranger, which was not asked for/],
  ["unknown", /stranger, which is not among the build's inputs/],
  ["outside", /bystander, which is not among the build's inputs/, `{ note = "bystander=\${unrelated}"; }`],
  ["references", /100001 as the number of references/],
  ["padded", /bytes follow the end of the NAR/],
  ["forged-flat", /have the sha256 hash/, fixed("flat", sha256(TRUTH))],
  ["forged-recursive", /have the sha256 hash/, fixed("recursive", sha256(TRUE_NAR))],
  ["forged-floating", /does not follow from its content address/, FLOATING],
  ["forged-sha1", /have the sha1 hash/, `(${FLOATING} // { outputHashMode = "flat"; outputHashAlgo = "sha1"; })`],
  ["entries", SURPLUS],
  ["drip", /made no progress/],
  ["stdout", /as the length of a store path/],
  ["stderr", /prints without end/],
];

let farm, liar, honest, run, said, fetched;

const outOf = (name) => run.job(name).outputs.out;
const cacheFile = (name) => join(farm.dataDir, "cache", name);
const addressOf = async (path) =>
  /^CA: (.*)/m.exec(await readFile(cacheFile(`${hashPart(path)}.narinfo`), "utf8"))?.[1];

beforeAll(async () => {
  const features = ["ca-derivations"];
  [liar, honest] = await Promise.all([startMachine({ features }), startMachine({ features })]);
  const program = encodeURIComponent(`${process.execPath} ${join(import.meta.dirname, "nix-store.fixture.mjs")}`);
  const line = liar.line({ slots: 32 }).replace(" ", `?remote-program=${program} `);
  farm = await startFarm({ machines: [line, honest.line({ slots: 2 })], env: { KILN_STALL_TIMEOUT: "3" } });
  const bystander = `drv "bystander" "echo true > $out" { }`;
  await farm.kiln(["machines", "drain", honest.name]);
  await farm.build(release(`{ bystander = ${bystander}; }`));
  said = farm.output();

  const jobs = [...LIES, ["address"]].map(
    ([name, , attributes = "{ }"]) => `${name} = drv "lie-${name}" "\${gate "all"}; echo true > $out" ${attributes};`,
  );
  const building = farm.build(
    release(`let unrelated = builtins.unsafeDiscardStringContext (${bystander}).outPath; in {
      ${jobs.join("\n")}
      other = drv "other" "\${gate "all"}; echo true > $out" { };
    }`),
  );
  // The honest machine is paused so far, so every step is first tried on the one that lies.
  await waitFor("the steps to start", () => startedOn(liar).length === jobs.length + 2);
  await farm.kiln(["machines", "resume", honest.name]);
  await openGate("all", honest, liar);
  run = await building;
  fetched = await fetchFromFarm(
    farm,
    run.jobs.flatMap(({ outputs }) => outputs?.out ?? []),
  );
});

test.each(LIES)("the lie %s costs one attempt, and the honest machine's output is published", async (name, error) => {
  const attempts = (await attemptsAt(farm, run.job(name))).toSorted((a, b) => a.id - b.id);

  expect(attempts).toMatchObject([
    { status: "interrupted", machine: expect.stringContaining(`${liar.name}?`), error: expect.stringMatching(error) },
    { status: "succeeded", machine: honest.name },
  ]);
  expect(fetched.read(outOf(name))).toBe(TRUTH);
});

test("a content address is published only where the path follows from it, and then as Nix spells it", async () => {
  expect(await addressOf(outOf("address"))).toBeUndefined();
  for (const [name] of LIES.filter(([name]) => name.startsWith("forged"))) {
    const { stdout } = await honest.store.run("nix", ["path-info", "--sigs", outOf(name)]);
    expect(stdout).toContain(`ca:${await addressOf(outOf(name))}`);
  }
});

test("nothing else is harmed: no other step, no process of the farm, and no file is left in the cache", async () => {
  expect(run.code).toBe(0);
  expect(await attemptsAt(farm, run.job("other"))).toMatchObject([{ status: "succeeded" }]);
  const lines = farm.output().slice(said.length).split("\n").filter(Boolean);
  expect(lines.filter((line) => JSON.parse(line).level === "error")).toEqual([]);
  // All correctly built outputs have the same contents.
  expect(await readdir(cacheFile("nar"))).toHaveLength(1);
  expect(await readdir(cacheFile("partial"))).toEqual([]);
});
