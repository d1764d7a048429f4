import { cpSync, readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import {
  attemptsAt,
  createNixStore,
  createUserStore,
  FLOATING,
  openGate,
  release,
  startedOn,
  startFarm,
} from "@kiln/testkit";
import { startMachine, stepOf, substituteJob, tempDir, waitFor, writeProject, type BuildRun } from "@kiln/testkit";
import { describe, expect, it } from "vitest";

const machines = await Promise.all(
  ["left", "right"].map((feature) => startMachine({ features: [feature, "ca-derivations"] })),
);
const lines = machines.map((machine) => machine.line({ slots: 3 }));
const farm = await startFarm({ machines: lines });
const timesStarted = (name: string) => startedOn(...machines).filter((started) => started === name).length;
const outputsOf = (run: BuildRun) => run.jobs.map(({ name, status, outputs }) => ({ name, status, outputs }));

/** `comment` changes the derivation of `base`, and `content` its output. */
const chain = (comment: string, content = "same") =>
  release(`let on = side: { requiredSystemFeatures = [ side ]; }; in rec {
    base = drv "base" "echo ${content} > $out # ${comment}" (${FLOATING} // on "left");
    middle = drv "middle" "echo \${base} > $out; cat \${base} > $dev" (${FLOATING} // on "right" // { outputs = [ "out" "dev" ]; });
    top = drv "top" "cat \${middle.dev} > $out" (on "left");
  }`);

describe("a chain of floating and deferred outputs across two machines", () => {
  let first: BuildRun;

  it("is built once, and its builds get their real paths", async () => {
    first = await farm.build(chain("one"));

    expect(first.code).toBe(0);
    expect(["base", "middle", "top"].map(timesStarted)).toEqual([1, 1, 1]);
    expect(first.job("middle").outputs).toEqual({
      out: expect.stringMatching(/^\/nix\/store\/\w{32}-middle$/),
      dev: expect.stringMatching(/^\/nix\/store\/\w{32}-middle-dev$/),
    });
  });

  it("is substituted by a Nix that knows only the expression", async () => {
    expect(await substituteJob(farm, chain("one"), "top")).toEqual({
      path: first.job("top").outputs?.out,
      text: "same\n",
    });
  });

  it("has realisations that Nix accepts only under the farm's key", async () => {
    const file = join(await writeProject(chain("one")), "release.nix");
    // Nix checks a realisation's signature only in `nix copy`, which wants the derivation in the same cache.
    const folder = await tempDir();
    cpSync(join(farm.dataDir, "cache"), folder, { recursive: true });
    const cache = `file://${folder}`;
    const copy = async (key: string) => {
      const store = await createNixStore({ conf: `trusted-public-keys = ${key}\nrequire-sigs = true` });
      await store.run("nix", ["copy", "--to", cache, "--derivation", "--file", file, "base"]);
      // With the path there already, only the realisation's signature is at stake.
      await store.run("nix", ["copy", "--no-check-sigs", "--from", cache, String(first.job("base").outputs?.out)]);
      return store.run("nix", ["copy", "--from", cache, "--eval-store", "auto", "--file", file, "base"]);
    };

    const trusting = await copy(farm.publicKey);
    const doubting = await copy(`other:${Buffer.alloc(32, 7).toString("base64")}`);

    expect(trusting.code, trusting.stderr).toBe(0);
    expect(doubting.stderr).toMatch(/cannot register realisation .* signature/);
  });

  it("has its realisations served over HTTP as they are stored", async () => {
    const folder = join(farm.dataDir, "cache", "realisations");
    const names = readdirSync(folder);

    // One for `base`, and for each output above it one by the original derivation and one by the resolved.
    expect(names).toHaveLength(7);
    for (const name of names) {
      const response = await fetch(`${farm.url}/realisations/${name}`);
      expect(await response.text()).toBe(readFileSync(join(folder, name), "utf8"));
    }
  });

  it("needs no step when other jobs name the same derivations", async () => {
    const { "release.nix": text } = chain("one");
    const again = await farm.build({ "release.nix": `{ renamed = (${text}).top; }` });

    expect(again.jobs).toMatchObject([{ status: "succeeded", machine: null, outputs: first.job("top").outputs }]);
    expect(timesStarted("top")).toBe(1);
  });

  it("is cut off above a dependency that is rebuilt to the same content", async () => {
    const second = await farm.build(chain("two"));

    expect(second.job("top").drvPath).not.toBe(first.job("top").drvPath);
    expect(outputsOf(second)).toEqual(outputsOf(first));
    expect(["base", "middle", "top"].map(timesStarted)).toEqual([2, 1, 1]);
    expect(await attemptsAt(farm, second.job("top"))).toEqual([]);
    expect((await substituteJob(farm, chain("two"), "top")).path).toBe(first.job("top").outputs?.out);
  });

  it("spares a user's Nix the same builds, through the realisations of resolved derivations", async () => {
    const user = await createUserStore(farm, { features: ["left", "ca-derivations"] });
    const file = join(await writeProject(chain("the user's own")), "release.nix");

    // This store lacks the feature that `middle` requires.
    const { stdout, stderr } = await user.run("nix-build", [file, "--no-out-link", "-A", "middle.all"]);

    expect(stdout.trim().split("\n").sort(), stderr).toEqual(Object.values(first.job("middle").outputs ?? {}).sort());
  });

  it("is rebuilt above a dependency whose content changes", async () => {
    const changed = await farm.build(chain("one", "different"));

    expect(changed.code).toBe(0);
    expect(["base", "middle", "top"].map(timesStarted)).toEqual([3, 2, 2]);
    expect((await substituteJob(farm, chain("one", "different"), "top")).text).toBe("different\n");
  });

  it("is published by another farm from machines that have it already", async () => {
    const other = await startFarm({ machines: lines });

    expect(outputsOf(await other.build(chain("one")))).toEqual(outputsOf(first));
    expect(["base", "middle", "top"].map(timesStarted)).toEqual([3, 2, 2]);
  });
});

describe("two steps that resolve to the same derivation at the same time", () => {
  async function buildTwins(name: string, ending: string): Promise<BuildRun> {
    const twins = release(`let
      twin = comment: drv "${name}" "\${gate "${name}"}; cat \${drv "seed" "echo ${name} > $out # \${comment}" ${FLOATING}} > $out; ${ending}" ${FLOATING};
    in { a = twin "a"; b = twin "b"; }`);
    const running = farm.build(twins);
    await waitFor("one twin to wait for the other", async () => {
      const { items } = await farm.api<{ items: { id: number }[] }>("GET", "/evaluations");
      const jobs = await farm.api<{ items: { build: number }[] }>("GET", `/evaluations/${items[0]?.id}/jobs`);
      const steps = await Promise.all(jobs.items.map((job) => stepOf(farm, job)));
      return steps.some((step) => step?.reason === `Waiting for ${name}`);
    });
    await openGate(name, ...machines);
    return running;
  }

  it("are built once", async () => {
    const run = await buildTwins("twin", "true");

    expect(run.code).toBe(0);
    expect(run.job("a").outputs).toEqual({ out: expect.stringMatching(/-twin$/) });
    expect(run.job("b").outputs).toEqual(run.job("a").outputs);
    expect(timesStarted("twin")).toBe(1);
  });

  it("fail together after one attempt", async () => {
    const run = await buildTwins("doomed", "exit 4");

    expect(run.jobs.map(({ status }) => status).sort()).toEqual(["dependency-failed", "failed"]);
    expect(run.jobs).toMatchObject(Array(2).fill({ error: expect.stringContaining("exit code 4") }));
    expect(timesStarted("doomed")).toBe(1);
  });
});

it("marks an aggregate whose constituent is cut off to an output with nix-support/failed", async () => {
  const suite = (comment: string) =>
    release(`rec {
      test = drv "test" "mkdir -p $out/nix-support; cat \${drv "subject" "echo > $out # ${comment}" ${FLOATING}} > $out/nix-support/failed" ${FLOATING};
      all = drv "all" "echo > $out" { _hydraAggregate = true; constituents = [ test ]; };
    }`);

  for (const comment of ["one", "two"]) {
    expect((await farm.build(suite(comment))).jobs).toMatchObject(Array(2).fill({ status: "failed-with-output" }));
  }
  expect(timesStarted("test")).toBe(1);
});

it("writes no realisations for ordinary derivations", async () => {
  const files = () => readdirSync(join(farm.dataDir, "cache", "realisations"));
  const before = files();

  expect((await farm.build(release(`{ ordinary = plain "ordinary" [ ]; }`))).code).toBe(0);

  expect(files()).toEqual(before);
});

it.each([`sha256:${"0".repeat(64)}!out.doi`, `sha256:${"0".repeat(64)}!${"o".repeat(300)}.doi`, "..%2Fnix-cache-info"])(
  "answers 404 for a realisation that it does not have (%#)",
  async (name) => {
    expect((await fetch(`${farm.url}/realisations/${name}`)).status).toBe(404);
  },
);
