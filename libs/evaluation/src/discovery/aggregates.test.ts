import { tempDir } from "@kiln/testkit";
import { expect, test } from "vitest";
import { openFixture } from "./job-finder.fixture";

const { evaluate, nix } = await openFixture(tempDir);

const { job, error } = await evaluate(
  `let
    all = constituents: job "all" { _hydraAggregate = true; inherit constituents; };
    glob = constituents: all constituents // { _hydraGlobConstituents = true; };
  in rec {
    a = job "a" {}; alias.of.a = a;
    tests = { unit = job "unit" { outputs = [ "bin" "doc" ]; }; e2e = job "e2e" {}; all = glob [ "tests.*" ]; };
    foreign = job "foreign" { system = "aarch64-darwin"; };
    bad.one = throw "no"; badSet = throw "no";

    listed = all [ a (job "hidden" {}) ];
    attached = job "attached" {} // { _hydraAggregate = true; constituents = [ a ]; };
    named = all [ "tests.unit" a "foreign" ];
    byName = all [ "named" ];
    byValue = all [ named ];

    missing = all [ "a" "nope" ]; broken = all [ "bad.one" ]; inBroken = all [ "badSet.x" ]; above = all [ "broken" ];
    self = all [ "self" ]; ping = all [ "pong" ]; pong = all [ "ping" ];
    noMatch = glob [ "x*" ]; brokenMatch = glob [ "bad.*" ]; notGlob = all [ "tests.*" ];
  }`,
  { systems: ["x86_64-linux", "aarch64-linux"] },
);

const drvs = (...names: string[]) => names.map((name) => job(name).drvPath).sort();
const dependencies = async (name: string) =>
  (await nix("nix-store", "--query", "--references", job(name).drvPath)).split("\n").sort();

test("an aggregate of derivations knows them all, and the shortest name of each that is a job", async () => {
  expect(job("listed").constituents).toEqual(["a"]);
  expect(job("listed").constituentDrvs).toHaveLength(2);
  expect(await dependencies("listed")).toEqual(job("listed").constituentDrvs);
});

test("an aggregate depends on constituents that were added after it was made", async () => {
  expect(await dependencies("attached")).toEqual(drvs("a"));
});

test("an aggregate depends on the jobs that it names, but for those of a skipped system", async () => {
  expect(job("named")).toMatchObject({ constituents: ["a", "tests.unit"], constituentDrvs: drvs("a", "tests.unit") });
  expect(await dependencies("named")).toEqual(drvs("a", "tests.unit"));
});

test("a pattern matches every job but the aggregate itself", async () => {
  expect(job("tests.all").constituents).toEqual(["tests.e2e", "tests.unit"]);
  expect(await dependencies("tests.all")).toEqual(drvs("tests.e2e", "tests.unit"));
});

test("an aggregate of an aggregate depends on its final form", async () => {
  expect(await dependencies("byName")).toEqual(drvs("named"));
  expect(await dependencies("byValue")).toContain(job("named").drvPath);
});

test.each([
  ["missing", "'nope' does not exist"],
  ["broken", "'bad.one' does not evaluate"],
  ["inBroken", "'badSet' does not evaluate"],
  ["above", "'broken' does not evaluate"],
  ["self", "names itself"],
  ["ping", "cycle"],
  ["pong", "cycle"],
  ["noMatch", "no job matches"],
  ["brokenMatch", "'bad.one' does not evaluate"],
  ["notGlob", "'tests.*' does not exist"],
])("the aggregate %s alone is an error that says %s", (name, message) => {
  expect(error(name)).toContain(message);
});
