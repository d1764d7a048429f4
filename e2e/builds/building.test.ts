import { fetchFromFarm, release, startedOn, startFarm, startMachine } from "@kiln/testkit";
import { beforeAll, describe, expect, it } from "vitest";

let left, right, virtual, farm;

// Each machine alone has its feature, so that dependencies must cross between them.
const graph = (leaf) => ({
  "greeting.txt": "hello from a source file\n",
  "tree/nested/file": "in a folder\n",
  ...release(`rec {
    base = drv "base" "cat \${./greeting.txt} \${./tree}/nested/file > $out; echo $out > $dev; echo manual > $doc" {
      outputs = [ "out" "dev" "doc" ];
      requiredSystemFeatures = [ "left" ];
    };
    leaf = drv "leaf" "echo ${leaf} > $out" { requiredSystemFeatures = [ "right" ]; };
    west = drv "west" "cat \${base.dev} \${leaf} > $out" { requiredSystemFeatures = [ "right" ]; };
    east = drv "east" "cat \${base} > $out" { requiredSystemFeatures = [ "kvm" ]; };
    top = drv "top" "echo building the top; cat \${west} \${east} > $out" { requiredSystemFeatures = [ "left" ]; };
  }`),
});

beforeAll(async () => {
  [left, right, virtual] = await Promise.all(
    ["left", "right", "kvm"].map((feature) => startMachine({ features: [feature] })),
  );
  farm = await startFarm({ machines: [left, right, virtual].map((machine) => machine.line({ slots: 2 })) });
});

describe("a graph with a diamond, on three machines", () => {
  let first;

  it("builds each derivation once, on a machine that fits", async () => {
    first = await farm.build(graph("one"));

    expect(first.code).toBe(0);
    expect(startedOn(left)).toEqual(["base", "top"]);
    expect(startedOn(right)).toEqual(["leaf", "west"]);
    expect(startedOn(virtual)).toEqual(["east"]);
    expect(first.job("east")).toEqual({
      name: "east",
      status: "succeeded",
      build: expect.any(Number),
      drvPath: expect.stringMatching(/-east\.drv$/),
      outputs: { out: expect.stringMatching(/^\/nix\/store\/\w{32}-east$/) },
      machine: virtual.name,
      error: null,
      cached: false,
      retry: null,
    });
  });

  it("copies to a machine only the outputs that its step uses", () => {
    const { out, dev, doc } = first.job("base").outputs;

    expect([out, dev, doc].map(right.store.has)).toEqual([true, true, false]);
    expect([out, dev, doc].map(virtual.store.has)).toEqual([true, false, false]);
  });

  it("lets stock Nix fetch every result, with signatures required", async () => {
    const { read } = await fetchFromFarm(
      farm,
      first.jobs.flatMap((job) => Object.values(job.outputs)),
    );

    const { out, doc } = first.job("base").outputs;
    expect(read(doc)).toBe("manual\n");
    expect(read(first.job("top").outputs.out)).toBe(`${out}\none\nhello from a source file\nin a folder\n`);
  });

  it("is refused by a Nix that trusts another key", async () => {
    const otherKey = `${farm.publicKey.split(":")[0]}:${Buffer.alloc(32, 7).toString("base64")}`;

    await expect(fetchFromFarm(farm, [first.job("top").outputs.out], otherKey)).rejects.toThrow(/signature/);
  });

  it("builds nothing when it is submitted again", async () => {
    const again = await farm.build(graph("one"));

    expect(again.jobs).toEqual(first.jobs.map((job) => ({ ...job, machine: null, cached: true })));
    expect(startedOn(left, right, virtual)).toHaveLength(5);
  });

  it("rebuilds only a changed leaf and what depends on it", async () => {
    const changed = await farm.build(graph("two"));

    expect(changed.jobs.filter((job) => job.machine !== null).map((job) => job.name)).toEqual(["leaf", "top", "west"]);
    expect(startedOn(left, right, virtual).sort().join(" ")).toBe("base east leaf leaf top top west west");
  });

  it("has used one connection to each machine for all of that", () => {
    expect([left, right, virtual].map((machine) => machine.connections())).toEqual([1, 1, 1]);
  });

  it("keeps history, logs and cache over a restart", async () => {
    const history = await farm.api("GET", "/evaluations");
    const key = farm.publicKey;

    expect(await farm.stop()).toBe(0);
    await farm.start();

    expect(history.items).toHaveLength(3);
    expect(await farm.api("GET", "/evaluations")).toEqual(history);
    const { store, read } = await fetchFromFarm(farm, [first.job("leaf").outputs.out], key);
    expect(read(first.job("leaf").outputs.out)).toBe("one\n");
    const log = await store.run("nix", ["log", "--store", farm.url, first.job("top").outputs.out]);
    expect(log.stdout).toBe("building the top\n");
    expect((await farm.build(graph("one"))).code).toBe(0);
    expect(startedOn(left, right, virtual)).toHaveLength(8);
  });
});

describe("a failure", () => {
  it("fails its dependents, naming the cause, and stops nothing else", async () => {
    const run = await farm.build(
      release(`let
        broken = drv "broken" "echo the last words; exit 3" { };
        sibling = plain "sibling" [ ];
      in { near = plain "near" [ broken sibling ]; far = plain "far" [ (plain "middle" [ broken ]) ]; apart = plain "apart" [ sibling ]; }`),
    );

    expect(run.code).toBe(1);
    expect(run.jobs.map(({ name, status }) => [name, status])).toEqual([
      ["apart", "succeeded"],
      ["far", "dependency-failed"],
      ["near", "dependency-failed"],
    ]);
    expect(run.job("far").error).toMatch(/dependency broken did not build: .*-broken\.drv.* exit code 3/s);
    expect(run.stderr).toContain("the last words");
    expect(startedOn(left, right, virtual).filter((name) => name === "broken")).toHaveLength(1);
  });
});

describe("submissions at the same time", () => {
  it("share the steps that they have in common", async () => {
    const submit = (name) =>
      farm.build(
        release(`let common = builtins.genList (i: plain "common\${toString i}" [ ]) 10;
          in { ${name} = plain "${name}" common; }`),
      );

    const runs = await Promise.all(["one", "two", "three"].map(submit));

    expect(runs.map((run) => run.code)).toEqual([0, 0, 0]);
    expect(startedOn(left, right, virtual).filter((name) => name.startsWith("common"))).toHaveLength(10);
  });
});

describe("an output of several compressed frames", () => {
  it("crosses machines and reaches a user whole", async () => {
    const run = await farm.build(
      release(`rec {
        big = drv "big" "head -c 20000000 /dev/urandom > $out" { requiredSystemFeatures = [ "left" ]; };
        sum = drv "sum" "sha256sum < \${big} | cut -c-64 > $out" { requiredSystemFeatures = [ "right" ]; };
      }`),
    );

    const [big, sum] = [run.job("big").outputs.out, run.job("sum").outputs.out];
    const { store, read } = await fetchFromFarm(farm, [big, sum]);
    expect((await store.run("nix-hash", ["--flat", "--type", "sha256", store.root + big])).stdout).toBe(read(sum));
  });
});
