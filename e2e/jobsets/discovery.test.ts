import { execFileSync } from "node:child_process";
import { readFile, symlink, writeFile } from "node:fs/promises";
import { join } from "node:path";
import type { Build, Evaluation, Page } from "@kiln/contracts";
import {
  createRepository,
  LOCAL_SYSTEM,
  NIX_PRELUDE,
  release,
  serveOverHttp,
  startedOn,
  startMachine,
  tempDir,
  waitFor,
} from "@kiln/testkit";
import { describe, expect, it } from "vitest";
import { startHolds, startJobsetFarm } from "./jobsets.fixture";

const TOKEN = "the-administrators-token";
const holds = await startHolds();
const { farm, machine, kiln, add, built, rebuilt, checked, jobset, evaluations, trigger } = await startJobsetFarm({
  KILN_ADMIN_TOKEN: TOKEN,
  KILN_ALLOWED_URIS: holds.prefix,
  KILN_EVAL_MEMORY_MIB: "200",
});

const flake = (outputs: string, head = "") => ({
  "flake.nix": `{ ${head} outputs = { self, ... }@inputs: let ${NIX_PRELUDE} in ${outputs}; }`,
});
const forTwoSystems = flake(`{ checks = {
  ${LOCAL_SYSTEM}.unit = plain "unit" [ ];
  aarch64-darwin.unit = drv "unit" "" { system = "aarch64-darwin"; };
}; }`);

describe("a flake", () => {
  it("has its hydraJobs built, with its locked inputs, and the locked reference is stored", async () => {
    const library = await createRepository({ text: "as locked" });
    const input = `inputs.library = { url = "git+${(await serveOverHttp(library)).url}?ref=main"; flake = false; };`;
    const repository = await createRepository(
      flake(
        `{ hydraJobs.app = drv "app" "echo $(cat \${inputs.library}/text) \${self.rev} > $out" { };
           checks.${LOCAL_SYSTEM}.ignored = plain "ignored" [ ]; }`,
        input,
      ),
    );
    expect(await machine.store.run("nix", ["flake", "lock", repository.dir])).toMatchObject({ code: 0 });
    const revision = await repository.commit({});
    await library.commit({ text: "newer than the lock" });
    const reference = `git+${(await serveOverHttp(repository)).url}`;

    await add("flakes:locked", reference);

    const evaluation = await built("flakes:locked");
    expect(evaluation.statuses).toEqual({ app: "succeeded" });
    expect(await evaluation.output("app")).toBe(`as locked ${revision}`);
    expect(evaluation.flake).toContain(`rev=${revision}`);
    const byNix = await machine.store.run("nix", ["eval", "--raw", `${evaluation.flake}#hydraJobs.app.drvPath`]);
    expect(byNix).toMatchObject({ stdout: evaluation.job("app").drvPath });
  });

  it("is found in a plain repository, has its checks built, and skips systems that no machine has", async () => {
    const repository = await createRepository({ ...forTwoSystems, ...release(`throw "the flake comes first"`) });

    const { code, stdout, stderr } = await farm.kiln(["jobset", "add", repository.dir, "-p", "flakes", "--wait"]);

    expect({ code, stdout }).toEqual({ code: 0, stdout: expect.stringMatching(/^succeeded +\S+\.unit /) });
    expect(stderr).toContain("Skipped systems: aarch64-darwin");
    expect((await built("flakes:main")).flake).toContain(`rev=${await repository.head()}`);
  });

  it("is taken by kiln build too, where --system chooses the systems", async () => {
    const other = `${LOCAL_SYSTEM}.unit`;
    expect(await farm.build(forTwoSystems)).toMatchObject({ code: 0, jobs: [{ name: other, status: "succeeded" }] });

    const chosen = await farm.build(
      flake(`{ checks.aarch64-darwin.bad = throw "evaluated"; checks.${other} = plain "unit" [ ]; }`),
      "--system",
      "aarch64-darwin",
    );

    expect(chosen.jobs).toMatchObject([{ name: "aarch64-darwin.bad", status: "eval-error" }]);
    expect(chosen.stderr).toContain(`Skipped systems: ${LOCAL_SYSTEM}`);
  });

  it("without jobs is the jobset's error, until a commit mends it", async () => {
    const repository = await createRepository(flake("{ packages = { }; }"));

    const { code, stderr } = await farm.kiln(["jobset", "add", repository.dir, "-p", "flakes", "--name", "empty"]);

    expect({ code, stderr }).toEqual({ code: 1, stderr: expect.stringMatching(/hydraJobs.*checks/) });
    expect((await jobset("flakes:empty")).error).toMatch(/hydraJobs.*checks/);
    await repository.commit(forTwoSystems);
    expect((await rebuilt("flakes:empty")).counts).toEqual({ succeeded: 1 });
  });
});

describe("choosing jobs", () => {
  const team = flake(`{
    checks.${LOCAL_SYSTEM} = { unit = plain "team-unit" [ ]; slow = plain "team-slow" [ ]; };
    packages.${LOCAL_SYSTEM}.app = plain "team-app" [ ];
    nixosConfigurations.web = { config.system.build.toplevel = plain "team-web" [ ]; pkgs = abort "walked"; };
    devShells.${LOCAL_SYSTEM} = { };
  }`);
  const APP = `packages.${LOCAL_SYSTEM}.app`;
  const jobsOf = async (address: string) => Object.keys((await built(address)).statuses);

  it("builds a flake's checks, says what it left out, and the command in that note adds it", async () => {
    const { dir } = await createRepository(team);

    const { code, stderr } = await farm.kiln(["jobset", "add", dir, "-p", "team", "--wait"]);

    const command = "jobset set team:main -A checks -A packages -A nixosConfigurations";
    const note = `packages, nixosConfigurations. To build those too, run: kiln ${command}`;
    expect({ code, stderr }).toEqual({ code: 0, stderr: expect.stringContaining(`Left out: ${note}`) });
    expect(await kiln("evaluation", "show", String((await built("team:main")).id))).toContain(note);

    await kiln(...command.split(" "), "--exclude", "checks.*.slow");
    expect(await jobsOf("team:main")).toEqual([`checks.${LOCAL_SYSTEM}.unit`, "nixosConfigurations.web", APP]);
    expect((await built("team:main")).leftOut).toEqual([]);

    await kiln("jobset", "set", "team:main", "--url", `${dir}#app`, "--no-exclude");
    expect(await jobsOf("team:main")).toEqual([APP]);

    await kiln("jobset", "set", "team:main", "--default-attrs");
    const { id, statuses } = await built("team:main");
    expect(Object.keys(statuses)).toEqual([`${LOCAL_SYSTEM}.slow`, `${LOCAL_SYSTEM}.unit`]);
    expect((await rebuilt("team:main")).id).toBe(id);
  });

  it("is done by kiln build with DIR#ATTR and patterns, which must match", async () => {
    const { dir } = await createRepository(team);
    const build = (...args: string[]) => farm.kiln(["build", ...args]);

    expect(await build(`${dir}#app`)).toMatchObject({
      code: 0,
      stdout: expect.stringMatching(/^\S+ +packages\.\S+\.app .*\n$/),
    });
    expect((await build(dir, "-A", "packages")).stderr).toContain("add -A packages -A checks -A nixosConfigurations");
    expect(await build(dir, "-A", "packages.*.ap")).toMatchObject({ code: 1, stderr: expect.stringContaining(APP) });
    expect(await build(`${dir}#app^dev`)).toMatchObject({ code: 2, stderr: expect.stringContaining('"^dev"') });
    await expect(farm.api("PATCH", "/projects/team/jobsets/main", { excludes: ["a..b"] })).rejects.toThrow(
      "empty part",
    );
  });

  it("starts from the buildbot-nix.toml of a private repository, and says so", async () => {
    const toml = 'attribute = "packages"\nflake_dir = "ci"\nlock_file = "other.lock"\n';
    const repository = await createRepository({ "buildbot-nix.toml": toml, "ci/flake.nix": team["flake.nix"] });
    const { url } = await serveOverHttp(repository, { token: "open-sesame" });
    const tokenFile = join(await tempDir(), "token");
    await writeFile(tokenFile, "open-sesame");

    for (const [name, address] of Object.entries({ plain: url, reference: `git+${url}` })) {
      const { code, stderr } = await farm.kiln([
        "jobset",
        "add",
        address,
        "-p",
        "moved",
        "--name",
        name,
        "--token-file",
        tokenFile,
      ]);

      expect({ code, stderr }).toEqual({
        code: 0,
        stderr: expect.stringMatching(/folder ci and --attr packages from buildbot-nix\.toml[^]*"lock_file"/),
      });
      expect(await jobsOf(`moved:${name}`)).toEqual([APP]);
      expect(await evaluations(`moved:${name}`)).toHaveLength(1);
    }
    await kiln("jobset", "set", "moved:plain", "--default-attrs");
    expect(await jobsOf("moved:plain")).toHaveLength(2);
    expect((await jobset("moved:plain")).notes).toEqual([]);
  });

  it("builds a job in spite of its meta.maintainers, and fails for a job in a list", async () => {
    const { code, jobs, stderr } = await farm.build(
      release(`{
        app = plain "unmaintained" [ ] // { meta.maintainers = with { }; [ nobody ]; };
        tests = [ (drv "listed" "exit 1" { }) ];
      }`),
    );

    expect({ code, jobs }).toMatchObject({
      code: 1,
      jobs: [
        { name: "app", status: "succeeded" },
        { name: "tests.0", status: "failed" },
      ],
    });
    expect(stderr).toMatch(/warning.*app.*meta\.maintainers.*nobody/i);
  });

  it("keeps a system that a jobset has built when its last machine goes, until --system says otherwise", async () => {
    const OTHER = "riscv64-linux";
    const other = (script: string) => `${OTHER}.unit = drv "other-unit" "${script}" { system = "${OTHER}"; };`;
    const both = (script: string) =>
      flake(`{ checks = { ${LOCAL_SYSTEM}.unit = plain "unit" [ ]; ${other(script)} }; }`);
    const only = await createRepository(flake(`{ checks = { ${other("echo > $out")} }; }`));
    await add("systems:only", only.dir, "--poll", "1");
    await waitFor("the evaluation to fail", async () =>
      (await jobset("systems:only")).error?.includes(`skipped systems: ${OTHER}`),
    );

    const rare = await startMachine({ systems: [OTHER] });
    const usual = await readFile(farm.machinesFile, "utf8");
    const machinesAre = async (lines: string, count: number) => {
      await writeFile(farm.machinesFile, lines);
      await waitFor(
        "the machines to change",
        async () => (await farm.api<Page<unknown>>("GET", "/machines")).items.length === count,
      );
    };
    await machinesAre(`${usual}${rare.line({ systems: [OTHER] })}\n`, 2);
    await waitFor(
      "a poll to notice the machine",
      async () => (await evaluations("systems:only"))[0]?.counts.succeeded === 1,
    );
    await kiln("jobset", "disable", "systems:only");
    const repository = await createRepository(both("echo > $out"));
    await add("systems:both", repository.dir, "--branch-pattern", "next");
    expect((await built("systems:both")).counts).toEqual({ succeeded: 2 });
    await machinesAre(usual, 1);

    for (const script of ["exit 1", "exit 2"]) {
      const revision = await repository.commit(both(script));
      if (script === "exit 2") execFileSync("git", ["-C", repository.dir, "branch", "next"]);
      await trigger("systems:both");
      const found = await waitFor("the commit to be evaluated", async () => {
        const all = (await evaluations("systems:both")).filter(
          (one) => one.inputs.src?.revision === revision && one.status === "evaluated",
        );
        return all.length === (script === "exit 2" ? 2 : 1) && all;
      });
      for (const evaluation of found) {
        expect(evaluation).toMatchObject({ finished: false, skippedSystems: [], counts: { succeeded: 1, queued: 1 } });
        expect(evaluation.warnings).toEqual([expect.stringContaining(`No machine has ${OTHER}`)]);
      }
    }
    for (const options of [["--system", LOCAL_SYSTEM], ["--default-systems"]]) {
      await kiln("jobset", "set", "systems:both", ...options);
      expect(await built("systems:both")).toMatchObject({ skippedSystems: [OTHER], counts: { succeeded: 1 } });
    }
    await kiln("jobset", "delete", "systems:both", "--yes");
  });
});

describe("Hydra's conventions", () => {
  it("give nested jobs, functions, meta, aggregates and nix-support/failed their meaning", async () => {
    const { dir } = await createRepository(
      release(`{ ... }: let
        all = name: constituents: attrs: drv name "touch $out" ({ _hydraAggregate = true; inherit constituents; } // attrs);
      in rec {
        tests.unit = plain "tests-unit" [ ] // { meta = { description = "Unit tests"; schedulingPriority = 7; }; };
        tests.deep.called = { src }: plain "called-\${toString src.revCount}" [ ];
        nothing = null;
        broken = drv "broken" "exit 1" { };
        marked = drv "marked" "mkdir -p $out/nix-support; touch $out/nix-support/failed" { };
        byValue = all "by-value" [ tests.unit ] { };
        byName = all "by-name" [ "tests.unit" "broken" ] { };
        byPattern = all "by-pattern" [ "tests.*" ] { _hydraGlobConstituents = true; };
        ofMarked = all "of-marked" [ marked ] { };
        ofMissing = all "of-missing" [ "nope" ] { };
      }`),
    );

    await add("hydra:main", dir);

    const { statuses, job } = await built("hydra:main");
    expect(statuses).toEqual({
      "tests.unit": "succeeded",
      "tests.deep.called": "succeeded",
      broken: "failed",
      marked: "failed-with-output",
      byValue: "succeeded",
      byName: "dependency-failed",
      byPattern: "succeeded",
      ofMarked: "failed-with-output",
      ofMissing: "eval-error",
    });
    const build = (name: string) => farm.api<Build>("GET", `/builds/${String(job(name).build)}`);
    expect((await build("tests.unit")).meta).toMatchObject({ description: "Unit tests", priority: 7 });
    expect((await build("byPattern")).constituents).toEqual(["tests.deep.called", "tests.unit"]);
  });
});

describe("an evaluation", () => {
  it("loses only the attributes that throw, abort, recurse for ever, overflow the stack or eat memory", async () => {
    const { dir } = await createRepository(
      release(`{
        a = plain "a" [ ];
        aborts = abort "stop here";
        eats = builtins.stringLength (builtins.foldl' (s: _: s + s) "x" (builtins.genList (i: i) 40));
        m = plain "m" [ ];
        overflows = let f = n: 1 + f n; in f 0;
        recurses = let x = x; in x;
        throws = throw "not today";
        z = plain "z" [ ];
      }`),
    );

    await add("evaluator:bad", dir);

    const { counts, job, error } = await built("evaluator:bad");
    expect({ counts, error }).toEqual({ counts: { succeeded: 3, "eval-error": 5 }, error: null });
    expect(job("aborts").error).toContain("stop here");
    expect(job("eats").error).toContain("out of memory");
    expect(job("overflows").error).toContain("stack overflow");
    expect(job("recurses").error).toContain("infinite recursion");
    expect(job("throws").error).toContain("not today");
  });

  it("gets neither /etc/passwd, nor the key that guards the signing key, nor KILN_ADMIN_TOKEN", async () => {
    const keyFile = join(farm.dataDir, "secret-key");
    const repository = await createRepository(
      release(`with builtins; mapAttrs (name: text: drv name ''echo "<$text>" > $out'' { inherit text; }) {
        passwd = readFile /etc/passwd;
        key = readFile ${keyFile};
        keyByUrl = readFile (fetchurl "file://${keyFile}");
        keyByLink = readFile ./link;
        environ = readFile /proc/self/environ;
        variables = getEnv "KILN_ADMIN_TOKEN" + getEnv "KILN_SECRET_KEY" + getEnv "KILN_DATABASE_URL";
      }`),
    );
    await symlink(keyFile, join(repository.dir, "link"));
    await repository.commit({});

    await add("evaluator:prying", repository.dir);

    const { id, counts, output } = await built("evaluator:prying");
    expect(counts).toEqual({ succeeded: 1, "eval-error": 5 });
    expect(await output("variables")).toBe("<>");
    const shown = JSON.stringify(await farm.api("GET", `/evaluations/${id}/jobs`));
    for (const secret of ["root:", TOKEN, (await readFile(keyFile, "utf8")).trim()]) {
      expect(shown).not.toContain(secret);
    }
  });

  it("imports from a derivation only once the jobset allows it", async () => {
    const { dir } = await createRepository(
      release(`{ job = plain (import (drv "name" ''echo '"named"' > $out'' { })) [ ]; }`),
    );
    await add("evaluator:importing", dir);
    expect((await built("evaluator:importing")).job("job").error).toContain("--allow-import-from-derivation");

    await kiln("jobset", "set", "evaluator:importing", "--allow-import-from-derivation");

    expect(await (await built("evaluator:importing")).output("job")).toBe("named");
  });

  it("of 5,000 jobs has its first build started before it ends", async () => {
    // No machine has the system of the many, so they are stored and never built.
    const { dir } = await createRepository(
      release(`with builtins; {
        first = plain "the-first" [ ];
        many = listToAttrs (genList (i: rec { name = "j\${toString i}"; value = drv name "" { system = "none"; }; }) 4998);
        theLast = plain ${holds.hold("last")} [ ];
      }`),
    );
    await add("evaluator:large", dir);
    const { evaluation: id } = await checked("evaluator:large");
    const look = () => farm.api<Evaluation>("GET", `/evaluations/${String(id)}`);

    await waitFor("the first build to start", () => startedOn(machine).includes("the-first"));

    expect((await look()).status).toBe("evaluating");
    holds.free("last");
    expect(await kiln("jobset", "evaluate", "evaluator:large")).toMatch(/^5000 jobs: /);
  });
});
