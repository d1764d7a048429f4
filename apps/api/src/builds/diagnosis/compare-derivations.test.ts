import fc from "fast-check";
import { expect, it } from "vitest";
import { compareDerivations } from "./compare-derivations";

const path = (digit, name) => `/nix/store/${String(digit).repeat(32)}-${name}`;
const drv = ({ env = {}, drvs = [], srcs = [], args = [] }) => ({
  outputs: new Map([["out", { path: path(0, "out"), hashAlgo: "", hash: "" }]]),
  inputDrvs: new Map(drvs.map((input) => [input, ["out"]])),
  inputSrcs: srcs,
  system: "x86_64-linux",
  builder: "/bin/sh",
  args,
  env: new Map(Object.entries(env)),
});

it("follows a dependency to its new version, and says nothing of the paths that came with that", () => {
  const [before, after] = [path(1, "zlib-1.2.drv"), path(2, "zlib-1.3.drv")];

  expect(
    compareDerivations(
      drv({ drvs: [before], env: { flags: `-L${path(3, "zlib-1.2")}/lib`, out: "a" } }),
      drv({ drvs: [after], env: { flags: `-L${path(4, "zlib-1.3")}/lib`, out: "b" } }),
    ),
  ).toEqual({ differences: [], dependencies: [[before, after]] });
});

it("names dependencies that came and went", () => {
  const { differences } = compareDerivations(
    drv({ drvs: [path(1, "curl.drv")] }),
    drv({ drvs: [path(2, "wget.drv")] }),
  );

  expect(differences).toMatchObject([
    { kind: "dependency", name: "wget", before: null },
    { kind: "dependency", name: "curl", after: null },
  ]);
});

it("compares structured attributes one by one", () => {
  const structured = (doCheck) => drv({ env: { __json: JSON.stringify({ name: "same", doCheck }) } });

  expect(compareDerivations(structured(false), structured(true)).differences).toMatchObject([
    { kind: "variable", name: "doCheck", before: "false", after: "true" },
  ]);
});

it("shows store paths when nothing else differs", () => {
  const srcs = [path(1, "patch"), path(2, "patch")];

  expect(
    compareDerivations(drv({ srcs, args: srcs }), drv({ srcs, args: srcs.toReversed() })).differences,
  ).toMatchObject([{ kind: "arguments", before: srcs.join("\n") }]);
});

it("shows of any two different values a short part in which they differ", () => {
  const text = fc.string({ maxLength: 3000, size: "max" });
  const property = fc.property(text, text, text, text, (head, one, other, tail) => {
    fc.pre(one !== other);
    const [before, after] = [one, other].map((middle) => drv({ env: { script: head + middle + tail } }));
    const [difference] = compareDerivations(before, after).differences;
    expect(difference.before).not.toBe(difference.after);
    expect(Math.max(difference.before.length, difference.after.length)).toBeLessThan(2010);
  });
  fc.assert(property, { seed: 1, numRuns: 50 });
});
