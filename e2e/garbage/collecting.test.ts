import { existsSync, mkdirSync, readdirSync, readFileSync, utimesSync, writeFileSync } from "node:fs";
import { rm, truncate } from "node:fs/promises";
import { join } from "node:path";
import { createRepository, fetchFromFarm, FLOATING, openGate, release, startedOn, startMachine } from "@kiln/testkit";
import { waitFor } from "@kiln/testkit";
import { describe, expect, it } from "vitest";
import { startStrictFarm } from "./garbage.fixture";

const strict = await startStrictFarm();
const { farm, machine, sql, cache, kiln, add, built, rebuilt, finished, trigger, gc, isCached, narFile } = strict;
const build = (id) => farm.api("GET", `/builds/${id}`);
const download = async (id) => (await fetch(`${farm.url}/api/v1/builds/${id}/products/1/any/file`)).status;
const outOf = (evaluation, job) => evaluation.job(job).outputs.out;
const files = (folder) => readdirSync(folder, { recursive: true }).map(String);

describe("a path that has left the cache", () => {
  const JOBS = `rec {
    library = plain "library" [ "\${./data}" ];
    program = plain "program" [ library ];
    alone = plain "alone" [ ];
  }`;
  let repository, first;

  it("is built again by the next evaluation of its job", async () => {
    repository = await createRepository({ ...release(JOBS), data: "data" });
    await add("lost:main", repository.url);
    first = await built("lost:main");
    await rm(narFile(outOf(first, "alone")));

    await trigger("lost:main", true);

    expect(await (await built("lost:main")).output("alone")).toBe("alone");
  });

  it("is found by verify, which can forget it, and a restart brings back that build alone", async () => {
    const [library, program, alone] = ["library", "program", "alone"].map((job) => first.job(job));
    expect((await farm.kiln(["cache", "verify"])).stderr).toBe("Checked 4 paths. Nothing is missing or damaged.\n");
    const file = narFile(library.outputs.out);
    writeFileSync(file, readFileSync(file).reverse());
    await rm(strict.narInfoFile(alone.outputs.out));

    const quick = JSON.parse((await farm.kiln(["cache", "verify", "--quick", "--json"])).stdout);
    expect(quick.listed).toMatchObject([{ path: alone.outputs.out, fault: "missing" }]);
    expect((await build(alone.build)).outputsGone).toBe(false);
    const { code, stdout, stderr } = await farm.kiln(["cache", "verify", "--forget"]);
    expect([code, stderr]).toEqual([1, expect.stringContaining("found 2 faults. Forgot 3 paths")]);
    expect(stdout).toMatch(new RegExp(`damaged +${library.outputs.out} +nar/`));
    expect(await build(program.build)).toMatchObject({ status: "succeeded", outputsGone: true });
    expect(await farm.api("GET", `/builds/${program.build}/products`)).toMatchObject({ gone: true });

    await kiln("restart", String(program.build));

    const again = await finished((await build(program.build)).evaluation);
    expect(await again.output("program")).toContain(library.outputs.out);
    expect((await build(program.build)).outputsGone).toBe(false);
    expect((await build(alone.build)).outputsGone).toBe(true);
    expect(await farm.kiln(["restart", String(program.build)])).toMatchObject({ code: 2 });
  });

  it("is built again when a worker misses it deep in the closure of an input", async () => {
    const other = await startMachine({ features: ["kvm"] });
    writeFileSync(farm.machinesFile, `${strict.machineLine}\n${other.line({ mandatory: ["kvm"] })}\n`);
    const source = /\/nix\/store\/\S+-data/.exec(await first.output("library"))[0];
    await rm(narFile(source));
    await truncate(narFile(outOf(first, "library")), 20);
    const check = `drv "check" "echo \${program} > $out" { requiredSystemFeatures = [ "kvm" ]; }`;

    await repository.commit(release(`with ${JOBS}; { report = plain "report" [ (${check}) ]; }`));
    const evaluation = await rebuilt("lost:main");

    expect(evaluation.statuses).toEqual({ report: "succeeded" });
    const { read } = await fetchFromFarm(farm, [outOf(evaluation, "report")]);
    expect([read(source), startedOn(other)]).toEqual(["data", ["check"]]);
  });
});

describe("the collector", () => {
  it("says in a dry run just what it then deletes, and leaves what Kiln did not write", async () => {
    // The API removes old files at the top of partial/ every few seconds. Only the collector looks into folders there.
    mkdirSync(join(cache, "partial/nested"));
    const [stale, fresh, foreign] = ["partial/nested/stale", "partial/fresh", "nar/foreign.nar.xz"].map((key) =>
      join(cache, key),
    );
    for (const file of [stale, fresh, foreign]) writeFileSync(file, "");
    for (const file of [stale, foreign]) utimesSync(file, 0, 0);
    await kiln("jobset", "delete", "lost:main", "--yes");
    const before = files(cache);
    const aged = await sql`update machine_paths set seen_at = now() - interval '2 days' where path like '%-alone'`;
    const hints = async () => (await sql`select from machine_paths`).count;
    const hintsBefore = await hints();

    const forecast = await gc("--dry-run");
    expect(files(cache)).toEqual(before);
    const report = await gc();

    expect(aged.count).toBeGreaterThan(0);
    expect(await hints()).toBe(hintsBefore - aged.count);
    expect(report).toMatchObject({ paths: 6, partialFiles: 1, mirrors: 1, bytesLeft: 0 });
    expect({ ...forecast, listed: forecast.listed.toSorted() }).toEqual({
      ...report,
      listed: report.listed.toSorted(),
    });
    expect(report.listed.map((path) => path.slice(44)).filter((name) => name !== "alone")).toEqual([
      "report",
      "check",
      "program",
      "library",
      "data",
    ]);
    expect(await gc()).toMatchObject({ paths: 0, steps: 5 });
    expect([existsSync(stale), existsSync(fresh), existsSync(foreign)]).toEqual([false, true, true]);
    expect(files(cache).filter((file) => /\.(narinfo|ls)$|^logs.*zst$/.test(file))).toEqual([]);
    expect(files(join(farm.dataDir, "mirrors")).filter((file) => file.includes("repository"))).toEqual([]);
    const store = join(farm.dataDir, "evaluator/nix/store");
    await waitFor("the evaluator's store to be emptied", () =>
      readdirSync(store).every((name) => name.startsWith(".")),
    );
  });

  it("takes nothing that is needed while it runs in a loop beside evaluations and builds", async () => {
    const apis = [farm.url, await strict.startSecondApi()];
    const [{ attempt, evaluation }] = await sql`
      select (select coalesce(max(id), 0) from attempts) as attempt, (select coalesce(max(id), 0) from evaluations) as evaluation`;
    // Every second commit needs a path that the collector is just deleting, and all `same` jobs have one NAR file.
    const commit = (n) => ({
      ...release(`let tool = plain "tool-${n % 2}" [ "\${./source}" ]; in rec {
        app = plain "app-${n}" [ (plain "lib-${n}" [ tool ]) ];
        same = drv "same-${n}" "mkdir $out; echo same > $out/file" { };
        floating = drv "floating" "echo log ${n}; echo ${n % 2} > $out" ${FLOATING};
        above = drv "above" "echo \${floating} > $out" ${FLOATING};
        fickle = drv "fickle-${n}" "${n < 2 ? "echo > $out" : "test -e /shared/gate-mended; cat ${./patch} ${tool} > $out"}" { };
      }`),
      source: `source ${n % 2}`,
      patch: `patch ${n}`,
    });
    const [app, follower] = await Promise.all([
      createRepository(commit(0)),
      createRepository({
        "release.nix": `{ src, app }: ${release(`{ bundle = plain "bundle" [ app ]; }`)["release.nix"]}`,
      }),
    ]);
    let busy = true;
    const loop = async () => {
      const ended = [];
      while (busy) {
        const { id } = await farm.api("POST", "/collections", { kind: "collect" });
        const ask = () => farm.api("GET", `/collections/${id}`).then((one) => one.finishedAt && one);
        ended.push(await waitFor(`collection ${id} to end`, ask));
      }
      return ended;
    };
    const loops = Promise.all([loop(), loop()]);

    const evaluations = [];
    const uploads = [];
    try {
      await add("app:main", app.url);
      evaluations.push(await built("app:main"));
      await kiln("pin", String(evaluations[0].job("app").build));
      expect(await download(evaluations[0].job("same").build)).toBe(200);
      await add("app:follower", follower.url, "--input", "app=build:app:main:app");
      for (const n of [1, 2, 3]) {
        await app.commit(commit(n));
        const upload = { ...release(`{ own = plain "own" [ "\${./file}" ]; }`), file: String(n % 2) };
        const [evaluated, uploaded] = await Promise.all([rebuilt("app:main"), farm.build(upload)]);
        evaluations.push(evaluated);
        uploads.push(uploaded);
      }
      await waitFor("the follower to bundle the last app", async () => {
        const { inputs } = await built("app:follower");
        return inputs.app.revision === String(evaluations[3].job("app").build);
      });
      await gc();
      expect(isCached(outOf(evaluations[1], "fickle"))).toBe(true);
      await openGate("mended", machine);
      await kiln("restart", String(evaluations[3].job("fickle").build));
      evaluations.push(await finished(evaluations[3].id));
    } finally {
      busy = false;
    }
    const collections = (await loops).flat();

    expect(collections.filter(({ status }) => status !== "done")).toEqual([]);
    expect(collections.filter(({ report }) => report.paths > 0).length).toBeGreaterThan(1);
    expect(uploads.map(({ code }) => code)).toEqual([0, 0, 0]);
    expect(evaluations.map(({ counts }) => counts.succeeded)).toEqual([5, 5, 4, 4, 5]);
    // Nor was any path deleted by mistake and then rebuilt.
    expect(await sql`select error from attempts where id > ${attempt} and status = 'interrupted'`).toEqual([]);
    expect(
      await sql`select id from evaluations where id > ${evaluation} and (only_jobs is not null or runs > 1)`,
    ).toEqual([]);

    await sql`update holds set at = at - interval '1 hour'`;
    await gc();
    await gc();
    const last = evaluations[4];
    const kept = [
      ...Object.keys(last.statuses).map((job) => outOf(last, job)),
      outOf(evaluations[0], "app"),
      outOf(await built("app:follower"), "bundle"),
      uploads[2].job("own").outputs.out,
    ];
    const { store } = await fetchFromFarm(farm, kept);
    const verified = await store.run("nix", [
      "store",
      "verify",
      "--store",
      farm.url,
      "--recursive",
      "--sigs-needed",
      "1",
      ...kept,
    ]);
    expect(verified).toMatchObject({ code: 0 });
    const closure = (await store.run("nix", ["path-info", "--all"])).stdout.trim().split("\n");
    const named = (pattern) => files(cache).filter((file) => pattern.test(file));
    expect(named(/\.narinfo$/).sort()).toEqual(closure.map((path) => `${path.slice(11, 43)}.narinfo`).sort());
    expect(
      named(/^nar\/.*zst$/)
        .map((file) => join(cache, file))
        .sort(),
    ).toEqual([...new Set(closure.map(narFile))].sort());
    for (const file of named(/\.doi$/))
      expect(closure).toContain(`/nix/store/${JSON.parse(readFileSync(join(cache, file), "utf8")).outPath}`);
    expect(named(/^uploads\/./)).toHaveLength(1);
    expect((await strict.evaluations("app:main")).map(({ id }) => id)).toEqual([last.id, evaluations[0].id]);
    expect(await build(evaluations[0].job("same").build)).toMatchObject({ outputsGone: true });
    expect(await download(evaluations[0].job("same").build)).toBe(410);

    const narInfo = `/${outOf(evaluations[0], "app").slice(11, 43)}.narinfo`;
    const statuses = () => Promise.all(apis.map(async (url) => (await fetch(url + narInfo)).status));
    expect(await statuses()).toEqual([200, 200]);
    await kiln("unpin", String(evaluations[0].job("app").build));
    expect((await gc()).listed).toContain(outOf(evaluations[0], "app"));
    // The other API must be told of the deletion: its cached narinfo would not expire within this time.
    await expect.poll(statuses, { timeout: 10_000 }).toEqual([404, 404]);
  }, 120_000);
});
