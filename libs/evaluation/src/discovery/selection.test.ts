import { LOCAL_SYSTEM as HERE, tempDir } from "@kiln/testkit";
import { describe, expect, test } from "vitest";
import type { Coverage, JobSelection } from ".";
import { openFixture, PRELUDE, type Files } from "./job-finder.fixture";

const { evaluate, tree, nix } = await openFixture(tempDir);
const MAC = "aarch64-darwin";

const flake = (outputs: string) => ({
  "flake.nix": `{ outputs = _: ${PRELUDE} let
    mac = name: job name { system = "${MAC}"; };
    nixos = top: { config.system.build = { toplevel = top; vm = job "vm" {}; }; options = abort "walked"; pkgs = abort "walked"; };
  in { ${outputs} }; }`,
});
const TEAM = flake(`
  checks.${HERE} = { unit = job "unit" {}; vm-boot = job "vm-boot" {}; };
  checks.${MAC}.notarized = mac "notarized";
  packages.${HERE} = { app = job "app" {} // { tests.smoke = job "smoke" {}; }; default = job "default" {}; "a.b" = job "dotted" {}; };
  packages.${MAC} = { app = mac "app"; };
  legacyPackages.${HERE} = { app = job "shadowed" {}; old = job "old" {}; };
  app = job "bare" {};
  nixosConfigurations.web = nixos (job "web" {});
  devShells = { ${HERE} = {}; ${MAC} = {}; }; homeConfigurations = {}; lib = abort "evaluated";`);

async function choose(source: string | Files, selection: Partial<JobSelection> = {}) {
  const warnings: string[] = [];
  const seen: { coverage?: Coverage } = {};
  const result = await evaluate(source, {
    selection: { attributes: [], excludes: [], fragment: null, ...selection },
    systems: [HERE],
    onWarning: (message) => warnings.push(message),
    onTrace: (message) => warnings.push(message),
    onCoverage: (coverage) => (seen.coverage = coverage),
  });
  return { ...result, ...seen, warnings, jobs: result.names("job") };
}
const fragment = (attribute: string, system = HERE) => ({ fragment: { attribute, systems: [system] } });

describe("patterns", () => {
  test("take in all below them, name jobs by their whole path, and find each job once", async () => {
    const attributes = ["checks", "packages.*.app", `checks.${HERE}.unit`, 'packages.*."a.b"', "packages.*.app.tests"];
    const { jobs, names, warnings } = await choose(TEAM, { attributes, excludes: ["checks.*.vm-*"] });
    expect(jobs).toEqual([
      `checks.${HERE}.unit`,
      `packages.${HERE}."a.b"`,
      `packages.${HERE}.app`,
      `packages.${HERE}.app.tests.smoke`,
    ]);
    expect(names("skipped")).toEqual([`checks.${MAC}`, `packages.${MAC}`]);
    expect(warnings).toEqual([]);
  });

  test("start at the top of a file, and evaluate nothing that is not chosen", async () => {
    const file = `let spy = builtins.trace "evaluated" (abort "evaluated"); in { }: {
      tests = { a = job "a" {}; slow = spy; more = [ (job "b" {}) spy ]; z = job "z" {}; }; other = spy; }`;
    const excludes = ["tests.slow", "tests.more.1", "other", "other.x"];
    for (const attributes of [[], ["tests"], ["*"], ["*.*"]]) {
      const { jobs, found, warnings } = await choose(file, { attributes, excludes });
      expect({ jobs, size: found.size, warnings }).toEqual({
        jobs: ["tests.a", "tests.more.0", "tests.z"],
        size: 3,
        warnings: [],
      });
    }
  });

  test("exclude from a flake's default jobs by their whole path, which keep their short names", async () => {
    expect((await choose(TEAM, { excludes: ["checks.*.vm-*"] })).jobs).toEqual([`${HERE}.unit`]);
    await expect(choose(TEAM, { excludes: [`${HERE}.unit`] })).rejects.toThrow("starts at the flake's outputs");
  });

  test.each([
    [
      { attributes: ["checks", "packages.*.ap"] },
      `--attr packages.*.ap matches nothing. The nearest attributes are packages.${HERE}.app, `,
    ],
    [{ attributes: ["chekcs"] }, "--attr chekcs matches nothing. The nearest attributes are checks, "],
    [{ attributes: ["nixosConfigurations.*.*"] }, "The nearest attribute is nixosConfigurations.web."],
    [
      { excludes: ["checks.*.vm_boot"] },
      `--exclude checks.*.vm_boot matches none of the chosen attributes. The nearest attributes are checks.${HERE}.vm-boot`,
    ],
    [{ excludes: ["checks"] }, "No job is chosen: there is no derivation in checks, apart from the excluded checks."],
    [{ attributes: ["homeConfigurations"] }, "No job is chosen"],
    [{ attributes: ["checks.*.notarized"] }, `all are of skipped systems: ${MAC}`],
    [
      fragment("ap"),
      `#ap matches nothing: there is no packages.${HERE}.ap or legacyPackages.${HERE}.ap or ap. The nearest attributes are packages.${HERE}.app`,
    ],
    [fragment("app", MAC), `all are of skipped systems: ${MAC}`],
  ])("%j fails the evaluation", async (selection, message) => {
    await expect(choose(TEAM, selection)).rejects.toThrow(message);
  });

  test("that miss only because of a skipped system are no error, and one without a job is warned of", async () => {
    expect((await choose(TEAM, { excludes: ["checks.*.notarized"] })).jobs).toHaveLength(2);
    const { jobs, warnings } = await choose(TEAM, { attributes: ["checks.*.notarized", "app", "homeConfigurations"] });
    expect({ jobs, warnings }).toEqual({
      jobs: ["app"],
      warnings: ["There is no job in homeConfigurations, which was chosen"],
    });
  });

  test("report an attribute on their way that does not evaluate", async () => {
    const { jobs, error } = await choose(`{ a.x = job "x" {}; b = throw "broken"; }`, { attributes: ["*.x"] });
    expect(jobs).toEqual(["a.x"]);
    expect(error("b")).toContain("broken");
  });

  test("leave an aggregate its constituents, and one that lacks a constituent is an error", async () => {
    const files = flake(
      `hydraJobs = { a = job "a" {}; all = job "all" { _hydraAggregate = true; constituents = [ "a" ]; }; };`,
    );
    const whole = (await choose(files, { attributes: ["hydraJobs"] })).job("hydraJobs.all");
    expect(whole).toMatchObject({ constituents: ["hydraJobs.a"], drvPath: (await choose(files)).job("all").drvPath });
    expect((await choose(files, { excludes: ["hydraJobs.a"] })).error("all")).toContain(
      "left out by --attr or --exclude",
    );
  });
});

describe("a pattern that meets a level which it cannot search", () => {
  const files = flake(`
    packages.${HERE}.app = job "app" {};
    checks = {
      ${HERE}.unit = job "unit" {};
      aarch64-freebsd = throw "unsupported";
      ${MAC}.macos-only = mac "macos-only";
      riscv64-linux.unit = job "unit" { system = "riscv64-linux"; };
    };
    tests = { good.unit = job "unit" {}; broken = throw "the cause"; };
    slow = { good.unit = job "unit" {}; spy = builtins.trace "evaluated" (abort "evaluated"); };
    foreign = { aarch64-freebsd = throw "unsupported"; ${MAC}.unit = mac "unit"; };
    linux = { ${HERE} = throw "the cause"; ${MAC} = {}; };`);
  const beside = (pattern: string, ...excludes: string[]) => ({ attributes: ["packages", pattern], excludes });
  const unit = `checks.${HERE}.unit`;

  test.each([
    [beside("checks.*.uint"), "--attr checks.*.uint", unit, "checks.aarch64-freebsd (does not evaluate)"],
    [beside("checks.*.uint", "checks.riscv64-linux"), "--attr checks.*.uint", unit, "checks.riscv64-linux (excluded)"],
    [beside("checks.*.macos-onyl"), "--attr checks.*.macos-onyl", `checks.${MAC}.macos-only`, "aarch64-freebsd"],
    [beside("tests.*.uint"), "--attr tests.*.uint", "tests.good.unit", "the cause"],
    [beside("slow.*.uint", "slow.spy"), "--attr slow.*.uint", "slow.good.unit", "slow.spy (excluded)"],
    [beside("foreign.*.uint"), "--attr foreign.*.uint", `foreign.${MAC}.unit`, "foreign.aarch64-freebsd"],
    [{ excludes: ["checks.*.uint"] }, "--exclude checks.*.uint", unit, "checks.aarch64-freebsd"],
    [beside("tests", "tests.*.uint"), "--exclude tests.*.uint", "tests.good.unit", "the cause"],
    [beside("slow", "slow.spy", "slow.*.uint"), "--exclude slow.*.uint", "slow.good.unit", "slow.spy (excluded)"],
  ])("is an error if it misses in the others: %j", async (selection, option, nearest, unsearched) => {
    const message = await choose(files, selection).then(
      () => "no error",
      (error) => error.message,
    );
    expect(message).toContain(`${option} matches no`);
    expect(/The nearest attributes? (?:is|are) (\S+)[,.](?:\s|$)/.exec(message)?.[1]).toBe(nearest);
    expect(message).toContain(unsearched);
  });

  test.each([
    beside("checks.*.macos-only"),
    beside("checks.*.macos-only", "checks.riscv64-linux"),
    beside("checks.aarch64-freebsd.unit"),
    beside("foreign", "foreign.*.unit"),
  ])("is no error if it matches in a skipped system, or has nowhere else to look: %j", async (selection) => {
    const { jobs, names, warnings } = await choose(files, selection);
    expect({ jobs, errors: names("error"), warnings }).toEqual({
      jobs: [`packages.${HERE}.app`],
      errors: [],
      warnings: [],
    });
  });

  test("leaves the other jobs to be built if its only wanted level does not evaluate", async () => {
    const { jobs, error } = await choose(files, beside("linux.*.unit"));
    expect(jobs).toEqual([`packages.${HERE}.app`]);
    expect(error(`linux.${HERE}`)).toContain("the cause");
  });
});

describe("an attribute that is named like a skipped system", () => {
  const files = flake(`
    checks.${HERE} = {
      cross.${MAC} = job "cross" {}; cross.riscv64-linux = mac "foreign"; riscv64-linux.deep.${MAC} = job "deep" {};
    };
    checks.${MAC} = abort "evaluated";
    nixosConfigurations = { riscv64-linux = nixos (job "board" {}); ${MAC} = nixos (mac "foreign"); };
    darwinConfigurations.${MAC} = nixos (job "darwin" {});
    homeConfigurations.${MAC}.activationPackage = job "home" {};`);

  test("goes by its derivation's system below a wanted system", async () => {
    const { jobs, found, names } = await choose(files);
    expect(jobs).toEqual([`${HERE}.cross.${MAC}`, `${HERE}.riscv64-linux.deep.${MAC}`]);
    expect(names("skipped")).toEqual([MAC, `${HERE}.cross.riscv64-linux`]);
    expect(found.get(`${HERE}.cross.riscv64-linux`)).toMatchObject({ system: MAC });
    const deep = `checks.${HERE}.riscv64-linux.deep.${MAC}`;
    expect((await choose(files, { attributes: ["checks.*.*.deep"] })).jobs).toEqual([deep]);
    expect((await choose(files, fragment(deep))).jobs).toEqual([deep]);
  });

  test("goes by its derivation's system if it is a configuration", async () => {
    const { jobs, names } = await choose(files, { attributes: ["*Configurations"] });
    expect(jobs).toEqual([
      `darwinConfigurations.${MAC}`,
      `homeConfigurations.${MAC}`,
      "nixosConfigurations.riscv64-linux",
    ]);
    expect(names("skipped")).toEqual([`nixosConfigurations.${MAC}`]);
  });

  test("is not evaluated where it stands beside a wanted system, as in Hydra's trees", async () => {
    const { jobs, names } = await choose(
      flake(`hydraJobs.hello = { ${HERE} = job "hello" {}; ${MAC} = abort "evaluated"; };
        hydraJobs.nixosConfigurations.web.${MAC} = abort "evaluated";`),
    );
    expect(jobs).toEqual([`hello.${HERE}`]);
    expect(names("skipped")).toEqual([`hello.${MAC}`, `nixosConfigurations.web.${MAC}`]);
  });
});

describe("#ATTR", () => {
  test.each([
    "app",
    "old",
    "",
    '"a.b"',
    `checks.${HERE}.unit`,
    "app.tests.smoke",
    "nixosConfigurations.web.config.system.build.vm",
  ])("#%s is the one derivation that Nix takes it for", async (attribute) => {
    const { jobs, job, coverage } = await choose(TEAM, fragment(attribute));
    const shown = await nix("nix", "show-derivation", `path:${await tree(TEAM)}#${encodeURIComponent(attribute)}`);
    expect(jobs).toHaveLength(1);
    expect(shown).toContain(job(jobs[0] ?? "").drvPath.replace("/nix/store/", ""));
    expect(coverage?.leftOut).toEqual([]);
  });

  test("starts at the outputs after a dot, in a file, and where the caller's skipped system lacks it", async () => {
    expect((await choose(TEAM, fragment(".app"))).jobs).toEqual(["app"]);
    expect((await choose(`{ a = job "a" {}; b = abort "no"; }`, fragment("a"))).jobs).toEqual(["a"]);
    expect((await choose(TEAM, fragment("nixosConfigurations.web", MAC))).jobs).toEqual(["nixosConfigurations.web"]);
  });
});

describe("a flake's default jobs", () => {
  test("are its checks, and the outputs that they leave out are named without noise", async () => {
    const { jobs, coverage } = await choose(TEAM);
    expect(jobs).toEqual([`${HERE}.unit`, `${HERE}.vm-boot`]);
    expect(coverage).toEqual({
      attributes: ["checks"],
      leftOut: ["packages", "nixosConfigurations", "legacyPackages"],
    });
    expect((await choose(TEAM, { excludes: ["*ackages"] })).coverage?.leftOut).toEqual(["nixosConfigurations"]);
  });

  test("cost no evaluation of a job that is left out, and do not mind an output that is broken", async () => {
    const spy = `builtins.trace "evaluated" (abort "evaluated")`;
    const { coverage, warnings, found } = await choose(
      flake(
        `hydraJobs.a = job "a" {}; checks.${HERE}.config = ${spy}; nixosConfigurations.web = ${spy}; devShells = abort "no";`,
      ),
    );
    expect({ warnings, size: found.size }).toEqual({ warnings: [], size: 1 });
    expect(coverage?.leftOut).toEqual(["checks", "devShells", "nixosConfigurations"]);
  });

  test("are its packages, shells and configurations if hydraJobs and checks hold no job", async () => {
    const { jobs } = await choose(
      flake(`hydraJobs.none = null; checks = { ${HERE} = {}; ${MAC} = {}; }; packages.${HERE}.a = job "a" {};
        devShells.${HERE}.default = job "shell" {}; nixosConfigurations.web = nixos (job "web" {});`),
    );
    expect(jobs).toEqual([`devShells.${HERE}.default`, "nixosConfigurations.web", `packages.${HERE}.a`]);
  });

  test("are not replaced by others when all are skipped", async () => {
    const files = flake(`checks.${MAC}.a = mac "a"; packages.${HERE}.b = job "b" {};`);
    await expect(choose(files)).rejects.toThrow(`all are of skipped systems: ${MAC}`);
  });
});

describe("a configuration", () => {
  test("is one job wherever it stands, and is skipped with its system", async () => {
    const { jobs, job, names, error } = await choose(
      flake(`
        checks.hosts = [ (nixos (job "listed" {})) ];
        nixosConfigurations = { web = nixos (job "web" {}); bad = nixos (throw "an assertion failed"); worse = { config = abort "no"; x = job "x" {}; }; };
        darwinConfigurations.mac = nixos (mac "mac") // { system = mac "mac"; };
        darwinConfigurations.broken = nixos (abort "needs a Mac") // { pkgs.stdenv.buildPlatform.system = "${MAC}"; };
        homeConfigurations."me@web.example" = { activationPackage = job "home" {}; config = abort "walked"; pkgs = abort "walked"; };`),
      { attributes: ["*"] },
    );
    expect(jobs).toEqual(["checks.hosts.0", 'homeConfigurations."me@web.example"', "nixosConfigurations.web"]);
    expect(job("nixosConfigurations.web").drvPath).toMatch(/-web\.drv$/);
    expect(names("skipped")).toEqual(["darwinConfigurations.broken", "darwinConfigurations.mac"]);
    expect(names("error")).toEqual(["nixosConfigurations.bad", "nixosConfigurations.worse"]);
    expect(error("nixosConfigurations.bad")).toContain("an assertion failed");
  });

  test("can be pointed into, beside being a job", async () => {
    const attributes = ["nixosConfigurations", "nixosConfigurations.*.config.system.build.vm"];
    expect((await choose(TEAM, { attributes })).jobs).toEqual([
      "nixosConfigurations.web",
      "nixosConfigurations.web.config.system.build.vm",
    ]);
  });

  test("is not seen in a set that merely has a job named config, even a broken one", async () => {
    const { jobs, names } = await choose(`{ config = abort "no"; a = { config = job "c" {}; options = job "o" {}; };
      b = { config = abort "no"; activationPackages = job "p" {}; }; }`);
    expect({ jobs, errors: names("error") }).toEqual({
      jobs: ["a.config", "a.options", "b.activationPackages"],
      errors: ["b.config", "config"],
    });
  });
});

describe("values that are no derivations", () => {
  test("are built or warned of, and plain data is passed over quietly", async () => {
    const { jobs, job, warnings } = await choose(`rec {
      tests = [ (job "listed" {}) ]; app = { type = "app"; program = "\${builtins.head tests}/bin/x"; };
      foreign = { type = "app"; program = "/bin/sh"; }; make = x: x; primop = map; src = ./.; text = "\${builtins.head tests}";
      closed = { recurseForDerivations = false; a = abort "walked"; }; open = { recurseForDerivations = true; a = job "a" {}; };
      modules = { config.x = job "x" {}; _module = {}; };
      nothing = null; version = "1"; numbers = [ 1 2.5 true ]; override = x: x;
    }`);
    expect(jobs).toEqual(["app", "open.a", "tests.0"]);
    expect(job("app").drvPath).toBe(job("tests.0").drvPath);
    expect(warnings.map((warning) => warning.replace(/ .*:/, ":")).sort()).toEqual([
      "Apps: foreign",
      "Functions: make, primop",
      "Module: modules",
      "Paths: src",
      "Sets: closed",
      "Strings: text",
    ]);
  });

  test("a set with recurseForDerivations = false is walked if it is named", async () => {
    const file = `{ closed = { recurseForDerivations = false; a = job "a" {}; }; }`;
    expect((await choose(file, { attributes: ["closed"] })).jobs).toEqual(["closed.a"]);
  });
});

describe("a broken meta", () => {
  test("costs a warning and only its own field, however it is broken", async () => {
    const { job, jobs, error, warnings } = await choose(`let with' = meta: job "j" {} // { inherit meta; }; in {
      undefined = with' { maintainers = with {}; [ nobody ]; timeout = 7; description = "kept"; };
      twice = with' { license = throw "no licence"; homepage = abort "no home"; maxSilent = 8; };
      overflows = with' { description = let f = n: 1 + f n; in f 0; timeout = 9; };
      long = with' { description = builtins.foldl' (s: _: s + s) "x" (builtins.genList (i: i) 23); timeout = 10; };
      mistyped = with' { timeout = "soon"; description = 3; maxSilent = 11; };
      whole = with' (throw "no meta"); number = with' 5;
      both = job "j" { x = throw "no job"; } // { meta = throw "no meta"; };
      good = with' { timeout = 0; maintainers = [ { github = "ann"; } ]; };
    }`);
    expect(jobs).toHaveLength(8);
    expect(error("both")).toContain("no job");
    expect(job("undefined").meta).toMatchObject({ timeout: 7, description: "kept", maintainers: [] });
    expect([
      job("twice").meta.maxSilent,
      job("overflows").meta.timeout,
      job("long").meta.timeout,
      job("mistyped").meta.maxSilent,
    ]).toEqual([8, 9, 10, 11]);
    expect(warnings.sort()).toEqual(
      [
        /job long .* meta\.description \(.*too l/,
        /job mistyped .* meta\.description \(.*not text\) and meta\.timeout \(.*not a number/,
        /job number .* meta \(it is not a set\)/,
        /job overflows .* meta\.description \(.*stack overflow/,
        /job twice .* meta\.license \(no licence.*\) and meta\.homepage \(.*no home/,
        /job undefined .* meta\.maintainers \(undefined variable 'nobody', at release\.nix:2:\d+\)/,
        /job whole .* meta \(no meta/,
      ].map((pattern) => expect.stringMatching(pattern)),
    );
  });

  test("in many jobs takes few warnings", async () => {
    const { jobs, warnings } = await choose(
      `with builtins; genList (i: job "j" {} // { meta.license = throw "no"; }) 30`,
    );
    expect(jobs).toHaveLength(30);
    expect(warnings).toHaveLength(9);
    expect(warnings.at(-1)).toMatch(/^More jobs .* and 12 more$/);
  });
});
