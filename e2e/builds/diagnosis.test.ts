import { release, createRepository, createNixStore, startedOn, visitor, waitFor } from "@kiln/testkit";
import { describe, expect, it } from "vitest";
import { startJobsetFarm } from "../jobsets/jobsets.fixture";

const { farm, machine, kiln, add, built, checked, trigger, rebuilt, finished } = await startJobsetFarm();

const jobs = ({ flag = "-O1", breaks = false, more = "" }) =>
  release(`{ src }: rec {
    library = drv "library-1.0" "\${if ${breaks} then "exit 1" else "echo $flag > $out"}" { flag = "${flag}"; folder = ./library; };
    middle = plain "middle" [ library ];
    app = plain "app" [ middle side ];
    side = plain "side" [ ];
    always = drv "always" "exit 1" { };
    ${more}
  }`);

const repository = await createRepository({
  ...jobs({}),
  "library/kept.c": "",
  "library/edited.c": "1",
  "library/old.c": "",
});
await add("shop:main", repository.url);
const first = await built("shop:main");
const revision = await repository.commit(
  { ...jobs({ flag: "-O2" }), "library/edited.c": "2", "library/old.c": null, "library/new.c": "" },
  "Optimise",
);
const second = await rebuilt("shop:main");
await repository.commit(jobs({ flag: "-O2", breaks: true, more: `one = throw "no"; two = one;` }), "Break the library");
const third = await rebuilt("shop:main");
await repository.commit({ README: "" }, "Add a README");
const fourth = await rebuilt("shop:main");

const get = (path) => farm.api("GET", path);
const JOBS = "/projects/shop/jobsets/main/jobs";

it("groups failed jobs by their cause, the new ones first", async () => {
  const { items, count } = await get(`/evaluations/${third.id}/failures`);

  expect(count).toBe(3);
  expect(items).toMatchObject([
    { cause: { name: "library-1.0" }, status: "failed", jobs: ["library", "app", "middle"], count: 3, newlyFailing: 3 },
    {
      cause: null,
      status: "eval-error",
      jobs: ["one", "two"],
      error: expect.stringMatching(/error: no/),
      count: 2,
      newlyFailing: 0,
    },
    { cause: { name: "always" }, count: 1, newlyFailing: 0, build: first.job("always").build },
  ]);
});

it("compares an evaluation with any other", async () => {
  const changes = async (query) =>
    (await get(`/evaluations/${fourth.id}/changes${query}`)).items.map((job) => `${job.name} ${job.change}`);

  expect(await changes("")).toEqual([]);
  expect(await changes(`?against=${first.id}&change=newly-failing`)).toEqual(
    ["app", "library", "middle"].map((job) => `${job} newly-failing`),
  );
  await expect(changes("?against=999")).rejects.toThrow("404: There is no evaluation 999");
});

it("has a timeline of only what ran for the evaluation, with the chain that it waited for", async () => {
  const timeline = async ({ id }) => (await get(`/evaluations/${id}/timeline`)).items;

  expect(await timeline(second)).toMatchObject(
    ["library-1.0", "middle", "app"].map((name) => ({ name, critical: true })),
  );
  expect((await timeline(first)).filter(({ name }) => ["always", "app"].includes(name))).toMatchObject([
    { name: "always", critical: false },
    { name: "app", critical: true },
  ]);
  expect(await timeline(fourth)).toEqual([]);
});

it("leaves out of a timeline what ran again after its evaluation had finished", async () => {
  const before = await get(`/evaluations/${first.id}/timeline`);
  await farm.api("POST", `/builds/${first.job("always").build}/restart`);
  await finished(fourth.id);

  expect((await get(`/evaluations/${fourth.id}/timeline`)).items).toMatchObject([{ name: "always" }]);
  expect(await get(`/evaluations/${first.id}/timeline`)).toEqual(before);
});

it("folds into a count what was cached when a build was queued", async () => {
  const { items } = await get(`/builds/${second.job("app").build}/graph`);

  expect(items).toMatchObject([
    { name: "app", dependencies: [items[1].step], cachedInputs: 1 },
    { name: "middle", dependencies: [items[2].step], cachedInputs: 0 },
    { name: "library-1.0", dependencies: [], cachedInputs: 1 },
  ]);
});

it("follows a rebuild down to the variable and the files that changed", async () => {
  expect(await get(`/builds/${second.job("app").build}/rebuild`)).toEqual({
    previousBuild: first.job("app").build,
    complete: true,
    causes: [
      {
        chain: ["app", "middle", "library-1.0"],
        differences: [
          expect.objectContaining({
            kind: "source",
            name: "library",
            files: [
              { path: "edited.c", change: "changed" },
              { path: "new.c", change: "added" },
              { path: "old.c", change: "removed" },
            ],
          }),
          { kind: "variable", name: "flag", before: "-O1", after: "-O2", files: [] },
        ],
      },
    ],
  });
  expect(await get(`/builds/${first.job("app").build}/rebuild`)).toMatchObject({ previousBuild: null });
});

it("gives the closure size that Nix gives", async () => {
  const { build, outputs } = second.job("app");
  const { stdout } = await (await createNixStore()).run("nix", ["path-info", "-S", "--store", farm.url, outputs.out]);

  expect(await get(`/builds/${build}/size`)).toEqual({ closureSize: Number(stdout.trim().split(/\s+/)[1]) });
  expect(await get(`/builds/${third.job("app").build}/size`)).toEqual({ closureSize: null });
});

describe("history", () => {
  it("names the evaluation in which a job first failed", async () => {
    const { items, failingSince } = await get(`${JOBS}/library`);

    expect(failingSince).toBe(third.id);
    expect(items).toMatchObject([
      { evaluation: fourth.id, status: "failed", seconds: null, closureSize: null },
      { evaluation: third.id, commit: "Break the library" },
      { evaluation: second.id, status: "succeeded", seconds: expect.any(Number), closureSize: expect.any(Number) },
      { evaluation: first.id, commit: null },
    ]);
    expect((await get(`${JOBS}/side`)).failingSince).toBeNull();
  });

  it("is a grid of jobs against evaluations, which can be filtered and paged", async () => {
    const { items, next, evaluations } = await get(`${JOBS}?failing=true&filter=E&limit=2`);

    expect(evaluations.map(({ id }) => id)).toEqual([fourth.id, third.id, second.id, first.id]);
    expect(evaluations[2].counts).toEqual({ succeeded: 4, failed: 1 });
    expect(items.map(({ job, results }) => [job, ...results.map((result) => result?.status)])).toEqual([
      ["middle", "dependency-failed", "dependency-failed", "succeeded", "succeeded"],
      ["one", "eval-error", "eval-error", undefined, undefined],
    ]);
    expect(next).toBeNull();
  });
});

describe("search", () => {
  const search = async (text) => (await get(`/search?q=${encodeURIComponent(text)}`)).items;
  const app = second.job("app");

  it("finds a job by part of its name, in which % is no wildcard", async () => {
    expect(await search("LIBR")).toMatchObject([{ kind: "job", job: "library", status: "failed" }]);
    expect(await search("l%y")).toEqual([]);
  });

  it("finds a build by its derivation, its output, a file in that, or the hash alone", async () => {
    for (const text of [app.drvPath, app.outputs.out, `${app.outputs.out}/bin/app`, app.outputs.out.slice(11, 43)]) {
      expect(await search(text)).toMatchObject([{ kind: "build", id: app.build }]);
    }
  });

  it("finds the evaluation of a commit", async () => {
    expect(await search(revision.slice(0, 9))).toMatchObject([{ kind: "evaluation", id: second.id, revision }]);
  });

  it("finds nothing of a private project for a stranger", async () => {
    await farm.api("PATCH", "/projects/shop", { private: true });

    for (const text of ["library", "shop", app.drvPath, app.outputs.out, revision]) {
      expect(await search(text)).not.toEqual([]);
      expect((await visitor(farm)("GET", `/api/v1/search?q=${encodeURIComponent(text)}`)).text).toBe('{"items":[]}');
    }
  });
});

describe("a job without a result in between", () => {
  const tool = (script: string) => release(`{ src }: { tool = drv "tool" "${script}" { }; }`);

  it("newly fails, with every commit since its last success and the build to compare with", async () => {
    const source = await createRepository(tool("touch $out"));
    await add("gaps:main", source.url);
    const green = await built("gaps:main");
    const culprit = await source.commit(tool('${gate "never"}; exit 1'), "Break the tool");
    const tip = await source.commit({ README: "" }, "Add a README");
    await trigger("gaps:main");
    await waitFor("the second build", () => startedOn(machine).filter((name) => name === "tool").length === 2);
    const cancelled = Number((await checked("gaps:main")).evaluation);
    await waitFor("the jobs", async () => (await get(`/evaluations/${cancelled}`)).status === "evaluated");
    await farm.api("POST", `/evaluations/${cancelled}/cancel`);
    await finished(cancelled);
    await source.git("commit", "--amend", "--message", "Add a better README");
    const amended = await source.head();
    const last = await source.commit(tool("exit 2"), "Fail sooner");

    const red = await rebuilt("gaps:main");

    expect(await kiln("evaluation", "show", String(red.id))).toMatch(/Newly failing:\n {2}tool/);
    expect(red.inputs.src?.since?.dropped).toMatchObject([{ revision: tip }]);
    expect((await get("/projects/gaps/jobsets/main/jobs/tool")).sinceLastSuccess).toMatchObject({
      evaluation: green.id,
      inputs: [
        { input: "src", commits: [last, amended, culprit].map((id) => ({ revision: id })), leftOut: 0, dropped: [] },
      ],
    });

    await source.commit(release(`{ src }: { tool = throw "no"; }`));
    await rebuilt("gaps:main");
    await source.commit(tool("echo > $out"));
    const { build } = (await rebuilt("gaps:main")).job("tool");
    expect(await get(`/builds/${build}/rebuild`)).toMatchObject({ previousBuild: red.job("tool").build });
  });
});
