import { expect, test } from "vitest";
import { adoptCiConfig } from "./ci-config";

const source = { kind: "file", input: "src", file: null } as const;
const adopt = (text: string | Buffer, settings = {}) =>
  adoptCiConfig({ source, attributes: [], fragment: null, ...settings }, "nixbot.toml", Buffer.from(text));
const BOTH = 'attribute = "checks.x86_64-linux"\nflake_dir = "./ci/"\n';

test.each([
  ["UTF-8", BOTH],
  ["a BOM and CRLF", `\ufeff${BOTH.replaceAll("\n", "\r\n")}`],
  ["UTF-16", Buffer.from(`\ufeff${BOTH}`, "utf16le")],
])("the attribute and the flake's folder are taken from a file with %s", (_, text) => {
  expect(adopt(text)).toEqual({
    source: { ...source, file: "ci/flake.nix" },
    attributes: ["checks.x86_64-linux"],
    notes: [expect.stringContaining("folder ci and --attr checks.x86_64-linux from nixbot.toml")],
  });
});

test("a flake reference gets the folder as a parameter", () => {
  expect(adopt(BOTH, { source: { kind: "flake", reference: "github:acme/app?ref=next" } }).source).toEqual({
    kind: "flake",
    reference: "github:acme/app?ref=next&dir=ci",
  });
});

test("what the user has chosen stays", () => {
  expect(adopt(BOTH, { attributes: ["packages"] })).toMatchObject({
    attributes: ["packages"],
    source: { file: "ci/flake.nix" },
  });
  expect(adopt(BOTH, { source: { ...source, file: "flake.nix" } })).toMatchObject({
    attributes: [],
    notes: [expect.stringContaining("another folder")],
  });
  expect(adopt("attribute =", { attributes: ["packages"] }).notes).toEqual([
    expect.stringContaining("nixbot.toml, line 1"),
  ]);
});

test("every other key is named, unless it says what Kiln does anyway", () => {
  expect(adopt('lock_file = "flake.lock"\nflake_dir = "."').notes).toEqual([]);
  expect(adopt('lock_file = "ci.lock"\n[buildbot-nix]\nattribute = "x"').notes).toEqual([
    'The key "lock_file" of nixbot.toml has no effect: Kiln always uses flake.lock',
    'The key "buildbot-nix" of nixbot.toml has no effect',
  ]);
});

test.each([
  ["\nattribute = checks", /nixbot\.toml, line 2/],
  ["attribute = 3", /nixbot\.toml: attribute/],
  ['attribute = "a..b"', /has an empty part/],
  ['flake_dir = "../other"', /flake_dir: must stay inside/],
])("the file %j is an error that names the cause", (text, message) => {
  expect(() => adopt(text)).toThrow(message);
});
