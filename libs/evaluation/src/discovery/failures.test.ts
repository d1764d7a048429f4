import { tempDir } from "@kiln/testkit";
import { describe, expect, test } from "vitest";
import { EvaluationError } from ".";
import { openFixture, PRELUDE } from "./job-finder.fixture";

const { evaluate } = await openFixture(tempDir);
const FOREVER = "(let f = n: if n == 0 then 0 else f (n - 1) + f (n - 1); in f 99)";

describe("one bad attribute", () => {
  test("costs only its own job, whichever way it fails", async () => {
    const { names, error } = await evaluate(
      `let shared = throw "shared"; half = { good = 1; bad = {}.nope; }; in {
        a = job "a" {};
        aborts = abort "stop";
        b = job "b" { x = half.bad; };
        c = job "c" { x = half.good; };
        eats = builtins.stringLength (builtins.foldl' (s: _: s + s) "x" (builtins.genList (i: i) 40));
        forged = { type = "derivation"; drvPath = "/nix/store/00000000000000000000000000000000-x.drv"; };
        malformed = { type = "derivation"; drvPath = "/x"; };
        nested = { m = job "m" {}; overflows = let f = n: 1 + f n; in f 0; p = job "p" {}; };
        recurses = let x = x; in x;
        throws1 = job "t" { inherit shared; };
        throws2 = job "t" { inherit shared; };
        z = job "z" {};
      }`,
      { settings: { memoryMiB: 100, processes: 1 } },
    );
    expect(names("job")).toEqual(["a", "c", "nested.m", "nested.p", "z"]);
    expect(error("aborts")).toContain("stop");
    expect(error("b")).toContain("attribute 'nope' missing");
    expect(error("eats")).toMatch(/out of memory.*KILN_EVAL_MEMORY_MIB/);
    expect(error("forged")).toContain("does not exist");
    expect(error("malformed")).toContain("not the path of a derivation");
    expect(error("nested.overflows")).toContain("stack overflow");
    expect(error("recurses")).toContain("infinite recursion");
    for (const name of ["throws1", "throws2"]) expect(error(name)).toMatch(/^error: shared\n/);
  });

  test("is stopped after its share of the time", async () => {
    const { names, error } = await evaluate(`{ a = job "a" {}; slow = ${FOREVER}; z = job "z" {}; }`, {
      settings: { timeoutSeconds: 10 },
    });
    expect(names("job")).toEqual(["a", "z"]);
    expect(error("slow")).toContain("KILN_EVAL_TIMEOUT");
  });

  test("is not blamed for the memory that others have used", async () => {
    const { names } = await evaluate(
      `with builtins; listToAttrs (genList (i: { name = "j\${toString i}"; value =
         let ballast = foldl' (s: _: s + s) (toString i) (genList (i: i) 24);
         in job "j" { size = hashString "md5" ballast; } // { inherit ballast; }; }) 10)`,
      { settings: { memoryMiB: 120, processes: 1 } },
    );
    expect(names("job")).toHaveLength(10);
  });

  test("is shown with positions in the user's tree, no colours and nothing of Kiln's own code", async () => {
    const { error, found } = await evaluate({
      "release.nix": `${PRELUDE} {
        sum = import ./lib/sum.nix; cut = import ./cut.nix; after = job "a" {};
        bom = import ./bom.nix; wide = import ./wide.nix; meta = job "m" {} // { _hydraAggregate = true; };
        pkgs = import <nixpkgs> {}; huge = job "h" {} // { meta.timeout = 1.0e308 * 10; };
      }`,
      "lib/sum.nix": '\n\n  1 + "one"',
      "cut.nix": "{ a = 1;",
      "bom.nix": "\ufeff{ }",
      "wide.nix": Buffer.from("{ }\n", "utf16le"),
    });
    expect(error("sum")).toMatch(/at lib\/sum\.nix:3:\d/);
    expect(error("cut")).toMatch(/unexpected end of file(, expecting 'inherit')?\s+at cut\.nix/);
    expect(error("bom")).toContain("bom.nix begins with a byte order mark");
    expect(error("wide")).toContain("wide.nix is encoded as UTF-16");
    expect(error("meta")).toBe("error: an aggregate must have a list of 'constituents'");
    expect(error("pkgs")).toContain("--input nixpkgs=");
    expect(found.size).toBe(8);
    const messages = [...found.values()].flatMap((one) => (one.kind === "error" ? one.message : []));
    expect(JSON.stringify(messages)).not.toMatch(/kiln-|«string»|\/nix\/store|\\u00|NIX_PATH/);
  });

  test("that holds itself is cut off at the depth limit", async () => {
    const { names, error } = await evaluate(
      `let once = { again = once; }; twice = { l = twice; r = twice; }; in { inherit once twice; ok = job "a" {}; }`,
      { settings: { maxDepth: 40 } },
    );
    expect(names("job")).toEqual(["ok"]);
    expect(names("error")).toHaveLength(101);
    expect(error(`once${".again".repeat(39)}`)).toContain("KILN_EVAL_MAX_DEPTH");
  });
});

describe("the whole evaluation fails", () => {
  test.each([
    ["on a syntax error", { "release.nix": "{\n\n a = ; }" }, /syntax error[^]*at release\.nix:3:6/],
    [
      "on a file that is cut short",
      { "release.nix": "{ a = 1;" },
      /unexpected end of file(, expecting 'inherit')?\s+at release\.nix/,
    ],
    ["on a missing file", { "other.nix": "{ }" }, /no file "release\.nix"/],
    ["on a file that links out of the tree", { "release.nix": { link: import.meta.filename } }, /no file/],
    ["on a missing argument", "{ nixpkgs }: { }", /--input nixpkgs=/],
    ["on a value that can hold no jobs", "42", /of type int/],
  ])("%s", async (_, source, message) => {
    const failure = evaluate(source);
    await expect(failure).rejects.toThrow(EvaluationError);
    await expect(failure).rejects.toThrow(message);
  });

  test("past a limit, and names its setting", async () => {
    await expect(evaluate(FOREVER, { settings: { timeoutSeconds: 0.5 } })).rejects.toThrow("KILN_EVAL_TIMEOUT");
    const three = `{ a = job "a" {}; b = job "b" {}; c = job "c" {}; }`;
    await expect(evaluate(three, { settings: { maxJobs: 2 } })).rejects.toThrow("KILN_EVAL_MAX_JOBS");
  });
});
