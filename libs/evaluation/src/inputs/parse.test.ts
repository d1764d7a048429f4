import { expect, test } from "vitest";
import { mainOutputName, versionIn } from "./build-input";
import { parseInput, refuseUnusedWords } from "./parse";

const owner = { project: "app", jobset: "main" };

test.each([
  ["12", 12],
  ["hello", { ...owner, job: "hello" }],
  ["next:tests.unit", { project: "app", jobset: "next", job: "tests.unit" }],
  [" lib:next:hello [ ] ", { project: "lib", jobset: "next", job: "hello" }],
])("the build input %j is read as Hydra reads it", (value, build) => {
  expect(parseInput({ type: "build", value }, owner)).toEqual({ type: "build", build });
});

test("a boolean may have space around it", () => {
  expect(parseInput({ type: "boolean", value: " false\n" }, owner)).toEqual({ type: "boolean", value: false });
});

test.each([
  ["build", 'lib:main:hello [system="x86_64-linux"]', "no filters"],
  ["path", "https://example.org/data.tar.gz 60", "no URL as a path input"],
  ["path", "data", "expected an absolute path"],
  ["boolean", "yes", "expected true or false"],
] as const)("the %s input %j is refused by name", (type, value, reason) => {
  expect(() => parseInput({ type, value }, owner)).toThrow(reason);
});

test.each(["depth=1", "timeout=soon", "timeout=0"])("the git option %s cannot be set, but can be read", (word) => {
  const src = { type: "git", value: `https://example.org/app main ${word}` } as const;

  expect(() => refuseUnusedWords({ src })).toThrow(`The input "src": the option "${word}" has no effect`);
  expect(parseInput(src, owner)).toMatchObject({ source: { ref: "main" } });
});

test.each([
  ["hello-2.12", "2.12"],
  ["gnu-hello-2.12-rc1", "2.12-rc1"],
  ["gnu-hello", "hello"],
  ["hello", undefined],
  ["hello-1.0_pre", undefined],
])("the version of a build named %s is %s", (name, version) => {
  expect(versionIn(name)).toBe(version);
});

test("a build's main output is out, or else the first by name", () => {
  expect([mainOutputName({ bin: "", out: "" }), mainOutputName({ lib: "", debug: "" })]).toEqual(["out", "debug"]);
});
