import { chmod } from "node:fs/promises";
import { join } from "node:path";
import { parseStorePath } from "@kiln/nix-core";
import { tempDir } from "@kiln/testkit";
import { describe, expect, test } from "vitest";
import { openFixture, PRELUDE } from "./job-finder.fixture";

const { evaluate, tree, nix, jailed } = await openFixture(tempDir);

describe("finding jobs", () => {
  test("sets and lists are walked to any depth, functions are called, and other values are passed over", async () => {
    const { names, found } = await evaluate(`{ unused ? 1 }: {
      a = job "a" {}; deep.er.still = job "b" {}; called = { }: { inner = job "c" {}; };
      functor = { __functor = self: { x ? "d" }: job x {}; };
      nothing = null; flag = true; text = "x"; list = [ (job "e" {}) ]; plain = x: x; primop = map; empty = {};
    }`);
    expect(names("job")).toEqual(["a", "called.inner", "deep.er.still", "functor", "list.0"]);
    expect(found.size).toBe(5);
  });

  test("a top expression that is a derivation is one job, named after it", async () => {
    expect((await evaluate(`job "hello-1.0" {}`)).names("job")).toEqual(["hello-1.0"]);
    expect((await evaluate(`{ }: derivation { name = throw "no name"; }`)).error("default")).toContain("no name");
  });

  test("a top-level list gives jobs named by their positions", async () => {
    const { names } = await evaluate(`[ (job "a" {}) { b = job "b" {}; } [ (job "c" {}) ] ]`);
    expect(names("job")).toEqual(["0", "1.b", "2.0"]);
  });

  test("the expression's traces and warnings are passed on, and none of Kiln's own", async () => {
    const traces = new Set<string>();
    const jobs = `{ a = builtins.trace "look" (job "a" {}); b = (builtins.warn or builtins.trace) "old" (job "b" {}); }`;
    const flake = { "flake.nix": `{ outputs = _: { hydraJobs = import ./jobs.nix; }; }`, "jobs.nix": PRELUDE + jobs };
    for (const source of [jobs, flake]) {
      traces.clear();
      await evaluate(source, { onTrace: (message) => traces.add(message.replace("evaluation warning", "trace")) });
      expect([...traces].sort()).toEqual(["trace: look", "trace: old"]);
    }
  });

  test("odd names and traces are carried as they are, and disturb nothing", async () => {
    const odd = ["a.b", 'q"uote', "new\nline", "${x}", "größe-😀", "", ":q", "with space"];
    const { names, found } = await evaluate({
      latin1: Buffer.from([0x63, 0xe9]),
      "names.json": JSON.stringify(odd),
      "release.nix": `${PRELUDE} with builtins; listToAttrs (map (name: {
        inherit name;
        value.x = trace ''{"event":"begin"}\n@nix {"action":"msg","msg":"error: no"}\nerror: no'' (job "j" {});
      }) (fromJSON (readFile ./names.json) ++ [ (readFile ./latin1) ]))`,
    });
    const parts = ['"a.b"', '"q\\"uote"', '"new\\nline"', "${x}", "größe-😀", '""', ":q", "with space", "c\ufffd"];
    expect(names("job")).toEqual(parts.map((part) => `${part}.x`).sort());
    expect(found.size).toBe(parts.length);
  });

  test("meta is read in each of Hydra's forms, with Hydra's defaults", async () => {
    const { job } = await evaluate(`{
      bare = job "bare" {};
      full = job "full" {} // { meta = {
        description = "Says \\"hi\\""; homepage = "https://example.org"; license = [ { shortName = "mit"; } "custom" ];
        maintainers = [ "ann" { email = "bo@example.org"; } [ "cy" ] { github = "di"; } ];
        schedulingPriority = "200"; timeout = 60; maxSilent = 5.5; unrelated = throw "never needed";
      }; };
      odd = job "odd" {} // { meta = { description = 3; timeout = "soon"; maxSilent = 99999999999; }; };
    }`);
    const defaults = {
      description: null,
      license: null,
      homepage: null,
      maintainers: [],
      priority: 100,
      timeout: 36_000,
    };
    expect(job("bare")).toMatchObject({ constituents: null, meta: { ...defaults, maxSilent: 7200 } });
    expect(job("odd").meta).toEqual({ ...defaults, maxSilent: 2 ** 31 - 1 });
    expect(job("full").meta).toEqual({
      description: 'Says "hi"',
      homepage: "https://example.org",
      license: "mit, custom",
      maintainers: ["ann", "bo@example.org", "cy"],
      priority: 200,
      timeout: 60,
      maxSilent: 5,
    });
  });

  test("jobs of other systems are skipped without being instantiated", async () => {
    const { found, names } = await evaluate(
      `{ mine = job "a" { system = "i686-linux"; }; any = job "b" { system = "builtin"; };
         other = job "c" { system = "aarch64-darwin"; x = throw "instantiated"; }; }`,
      { systems: ["i686-linux"] },
    );
    expect(names("job")).toEqual(["any", "mine"]);
    expect(found.get("other")).toEqual({ kind: "skipped", name: "other", system: "aarch64-darwin" });
  });
});

describe("arguments", () => {
  test("each function gets those that it names, or all if it has an ellipsis", async () => {
    const text = 'a "b" ${c} \\ \n\tü😀';
    const { shown, error } = await evaluate(
      `let show = x: job "j" {} // { meta.description = builtins.toJSON x; }; in { text }: {
        top = show text; named = { flag, sum, other ? 7 }: show [ flag sum other ];
        all = { ... }@args: show (builtins.attrNames args); missing = { absent }: 1; wrong = { broken }: broken;
      }`,
      {
        arguments: {
          text: { type: "string", value: text },
          flag: { type: "boolean", value: false },
          sum: { type: "nix", value: "1 +\n 2 # comment" },
          broken: { type: "nix", value: "1 + ;" },
        },
      },
    );
    expect(shown("top")).toBe(JSON.stringify(text));
    expect(shown("named")).toBe("[false,3,7]");
    expect(shown("all")).toBe('["broken","flag","sum","text"]');
    expect(error("missing")).toContain("--input absent=");
    expect(error("wrong")).toMatch(/syntax error[^]*at input broken\.nix:1:5/);
  });

  test("a tree is a store path on the search path, and where it lay changes no derivation", async () => {
    const run = async () => {
      const dir = await tree({
        "run.sh": "true",
        large: Buffer.alloc(300_000, 1),
        link: { link: "run.sh" },
        "ci/default.nix": `${PRELUDE} { src, lib }: rec {
          a = job "a" { src = ../.; input = src; text = toString ../.; found = <lib/x.nix>; };
          out = a // { meta.description = "\${src} \${src.rev} \${toString (import <lib/x.nix> + import "\${lib}/x.nix")}"; };
          here = a // { meta.description = toString ../.; };
        }`,
      });
      await chmod(join(dir, "run.sh"), 0o755);
      const lib = { type: "tree", dir: await tree({ "x.nix": "21" }), attrs: {} } as const;
      const result = await evaluate(
        {},
        {
          entry: { kind: "file", input: "src", path: "ci" },
          arguments: { src: { type: "tree", dir, attrs: { rev: "abc", revCount: 3 } }, lib },
        },
      );
      return { ...result, dir };
    };
    const [first, second] = [await run(), await run()];
    const path = await nix("nix-store", "--add", first.dir);
    expect(second.job("a").drvPath).toBe(first.job("a").drvPath);
    expect(first.shown("out")).toBe(`${path} abc 42`);
    expect(await nix("nix-store", "--query", "--references", first.job("a").drvPath)).toContain(path);
    if (jailed) expect(first.shown("here")).toBe(path);
  });

  test("a build is a store path that jobs can read and depend on", async () => {
    const path = parseStorePath(await nix("nix-store", "--add", await tree({ version: "1.2" })));
    const { job } = await evaluate(
      `{ tarball }: job "v\${builtins.readFile "\${tarball}/version"}" { inherit tarball; } // { pname = tarball.outputName; }`,
      {
        arguments: { tarball: { type: "build", path, attrs: { outputName: "out" } } },
      },
    );
    expect(job("out").drvPath).toMatch(/-v1\.2\.drv$/);
    expect(await nix("nix-store", "--query", "--references", job("out").drvPath)).toBe(path);
  });
});
