import { expect, test } from "vitest";
import { parseDeclaration } from "./parse-declaration";

const src = { type: "git", value: "https://example.org/app main", emailresponsible: false };
const FILE = { enabled: 1, hidden: false, type: 0, nixexprinput: "src", nixexprpath: "ci.nix", inputs: { src } };
const FLAKE = { type: 1, flake: "github:acme/app", enableemail: false, emailoverride: "", inputs: {} };

function warningsOf(document: object | string) {
  const text = typeof document === "string" ? document : JSON.stringify(document);
  const parsed = parseDeclaration(Buffer.from(text), "spec.json", "app");
  return parsed.kind === "list" ? [...parsed.jobsets.values()].flatMap(({ warnings }) => warnings) : parsed.warnings;
}

test("the keys that Hydra's users write with nothing turned on cause no warning", () => {
  expect(warningsOf({ file: FILE, flake: FLAKE })).toEqual([]);
});

test.each([
  [{ ...FILE, checkInterval: 5 }, "checkInterval: Kiln has no such setting. Did you mean checkinterval?"],
  [{ ...FILE, "a\0\n": 5 }, "a\\u0000\\n: Kiln has no such setting"],
  [{ ...FILE, enableemail: true }, "enableemail: mail is no setting of a jobset. Subscribe with: kiln notify mail app"],
  [{ ...FILE, emailoverride: "a@example.org" }, "emailoverride: no mail goes there"],
  [{ ...FILE, hidden: true }, "hidden: the dashboard shows every jobset"],
  [{ ...FILE, enabled: 3 }, "enabled: 3 counts as 1"],
  [{ ...FILE, schedulingshares: 0 }, "schedulingshares: 0 counts as 1"],
  [{ ...FILE, enable_dynamic_run_command: true }, "enable_dynamic_run_command: Kiln runs no commands"],
  [{ ...FILE, type: 1 }, "type: has no effect: without a flake"],
  [{ ...FILE, inputs: { src: { ...src, emailresponsible: true } } }, "inputs.src.emailresponsible: Kiln mails no"],
  [{ ...FILE, inputs: { src: { ...src, branch: "next" } } }, "inputs.src.branch: Kiln has no such setting"],
  [{ ...FLAKE, type: 0 }, "type: has no effect: the flake is built"],
  [{ ...FLAKE, nixexprpath: "ci.nix" }, "nixexprpath: has no effect: the flake is built"],
  [{ ...FLAKE, inputs: { src } }, "inputs: a flake takes none"],
])("a key without effect is named, in a list and in a generator: $1", (spec, warning) => {
  expect(warningsOf({ main: spec })).toEqual([expect.stringContaining(warning)]);
  expect(warningsOf(spec)).toEqual([expect.stringContaining(warning)]);
});

test("a generator cannot be turned off in its own file", () => {
  expect(warningsOf({ ...FLAKE, enabled: 0 })).toEqual([expect.stringMatching(/^enabled: counts as 1/)]);
});

test("a jobset or key that is given twice is named, however it is spelled, and text is not taken for keys", () => {
  const flake = '"flake": "github:acme/app"';
  const description = JSON.stringify('{"a": 1, "a": 2} \\');

  expect(
    warningsOf(`{ "a": { ${flake} }, "a": { ${flake} },
      "b": { "description": ${description}, ${flake}, "keepnr": 1, "keep\\u006er": 2 } }`),
  ).toEqual([
    "The jobset is given more than once, and only the last counts",
    "keepnr is given more than once, and only the last counts",
  ]);
});

test("many unknown keys and deep nesting give a short list", () => {
  const keys = Array.from({ length: 1000 }, (_, index) => `"key${index}": 1`).join();
  const deep = `${'{"a":'.repeat(50_000)}1${"}".repeat(50_000)}`;

  const warnings = warningsOf(`{ "a": { "flake": "github:acme/app", "deep": ${deep}, ${keys} } }`);

  expect([warnings.length, warnings.at(-1)]).toEqual([21, "Only the first 20 warnings are shown"]);
});
