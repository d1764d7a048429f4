import fc from "fast-check";
import { expect, test } from "vitest";
import { bytesOf, mutationsOf, QUICK } from "../../test/arbitraries";
import { parseMachines, printMachines } from "./machines-file";

const parse = (text: string | Uint8Array) => parseMachines(Buffer.from(text), { system: "x86_64-linux" });
const machinesOf = (text: string | Uint8Array) =>
  parse(text).entries.flatMap((entry) => ("machine" in entry ? [entry.machine] : []));

const ITCHY = {
  name: "itchy",
  systems: ["x86_64-linux"],
  key: null,
  maxJobs: 1,
  speed: 1,
  supportedFeatures: [],
  mandatoryFeatures: [],
  hostKey: null,
};

const SAMPLE = `# Büro
nix@poochie  i686-linux,x86_64-linux\t/home/zoë/id 8 2.5 kvm,big-parallel perf ${btoa("ssh-ed25519 AAAA root@poochie\n")}

itchy; @ /etc/nix/more machines # ; ignored
`;

test("every column is read, and each entry knows its line", () => {
  const poochie = {
    name: "nix@poochie",
    systems: ["i686-linux", "x86_64-linux"],
    key: "/home/zoë/id",
    maxJobs: 8,
    speed: 2.5,
    supportedFeatures: ["kvm", "big-parallel"],
    mandatoryFeatures: ["perf"],
    hostKey: "ssh-ed25519 AAAA",
  };
  expect(parse(SAMPLE)).toEqual({
    entries: [
      { line: 2, machine: poochie },
      { line: 4, machine: ITCHY },
      { line: 4, include: "/etc/nix/more machines" },
    ],
    problems: [],
  });
});

test.each(["itchy - - - - - - -", "itchy - - 1 0", "  itchy x86_64-linux,x86_64-linux, -  "])(
  "%j has the defaults",
  (text) => {
    expect(machinesOf(text)).toEqual([ITCHY]);
  },
);

test("an empty file has no machines and no problems", () => {
  expect(parse("")).toEqual({ entries: [], problems: [] });
});

test.each([
  ["itchy - - eight", 'max jobs must be a whole number, found "eight"'],
  ["itchy - - -1", 'max jobs must be a whole number, found "-1"'],
  ["itchy - - 1.5", 'max jobs must be a whole number, found "1.5"'],
  ["itchy - - 99999999999", "max jobs must be at most"],
  ["itchy - - 1 1,5", 'speed factor must be a number such as 2 or 0.5, found "1,5"'],
  ["itchy - - 1 -2", "speed factor must be a number"],
  ["itchy - - 1 1e999", "speed factor must be at most"],
  ["itchy /keys/id 4", "systems must be names"],
  ["itchy ,", "systems must be names"],
  ["itchy i686-linux 4 2", 'the third column must be a key file or "-", found "4"'],
  ["itchy i686-linux – 4", 'the third column must be a key file or "-"'],
  ['itchy - "/my keys/id"', "without quotes"],
  ["itchy i686-linux, x86_64-linux", "no spaces around its commas"],
  ["itchy - - 1 1 kvm, perf", 'no spaces around its commas, found "kvm, perf"'],
  ['itchy - - 1 1 "kvm"', "features must be names"],
  ["itchy - - 1 1 - - not-base64!", "the host key must be"],
  ["itchy - - 1 1 - - AAAAC3NzaC1lZDI1NTE5", "the host key must be"],
  ["itchy - - 1 1 - - ssh-ed25519 AAAA", "too many columns: a machine has at most 8, found 9"],
  ["itchy\u00a0i686-linux", "found a non-breaking space (U+00A0)"],
  ["itchy\u200b", "found an invisible character (U+200B)"],
  ["- i686-linux", 'must not start with "-"'],
  ["http://itchy", "bad address"],
  ["@", "must be followed by the file to include"],
])("%j is a problem that names its cause", (text, message) => {
  expect(parse(text)).toEqual({ entries: [], problems: [{ line: 1, message: expect.stringContaining(message) }] });
});

test("every bad entry is reported, and the good ones are kept", () => {
  const text = "a - - x\nb\nc - - 1 y; d\n";
  expect(parse(text).problems.map(({ line }) => line)).toEqual([1, 3]);
  expect(machinesOf(text).map(({ name }) => name)).toEqual(["b", "d"]);
});

test.each([
  ["a byte-order mark", `\ufeff${SAMPLE}`],
  ["the mark of a second file", SAMPLE.replace("itchy", "\ufeffitchy")],
  ["CRLF", SAMPLE.replaceAll("\n", "\r\n")],
  ["CR", SAMPLE.replaceAll("\n", "\r")],
  ["no last line break", SAMPLE.trimEnd()],
  ["UTF-16LE", Buffer.from(`\ufeff${SAMPLE}`, "utf16le")],
  ["UTF-16BE", Buffer.from(`\ufeff${SAMPLE}`, "utf16le").swap16()],
  ["unmarked UTF-16LE", Buffer.from(SAMPLE, "utf16le")],
  ["unmarked UTF-16BE", Buffer.from(SAMPLE, "utf16le").swap16()],
])("a file saved with %s reads the same", (_, saved) => {
  expect(parse(saved)).toEqual(parse(SAMPLE));
});

test("a legacy code page is a problem only outside comments", () => {
  const { entries, problems } = parse(Buffer.from(SAMPLE, "latin1"));
  expect(problems).toEqual([{ line: 2, message: "found bytes that are not UTF-8: save the file as UTF-8" }]);
  expect(entries).toHaveLength(2);
});

test("any machines that are printed are read back the same", () => {
  const words = fc.stringMatching(/^[a-z][a-z0-9_-]{0,10}$/);
  const machines = fc.record({
    name: fc.oneof(
      fc.constant("localhost"),
      fc.tuple(words, fc.domain()).map(([user, host]) => `ssh://${user}@${host}`),
    ),
    systems: fc.uniqueArray(words, { minLength: 1, maxLength: 3 }),
    key: fc.option(words.map((word) => `/keys/${word}`)),
    maxJobs: fc.nat(1000),
    speed: fc.double({ min: 1e-9, max: 1e6, noNaN: true }),
    supportedFeatures: fc.uniqueArray(words, { maxLength: 3 }),
    mandatoryFeatures: fc.uniqueArray(words, { maxLength: 3 }),
    hostKey: fc.option(bytesOf(51).map((key) => `ssh-ed25519 ${Buffer.from(key).toString("base64")}`)),
  });
  fc.assert(
    fc.property(fc.array(machines, { maxLength: 3 }), (list) => {
      expect(machinesOf(printMachines(list))).toEqual(list);
    }),
    QUICK,
  );
});

test.each(["/my keys/id", "/keys/#1", "/id;other"])(
  "the key file %j, which would not be read back, is not printed",
  (key) => {
    expect(() => printMachines([{ ...ITCHY, key }])).toThrow("a machines file cannot hold");
  },
);

test("whatever is read from a damaged file can be printed and read again", () => {
  fc.assert(
    fc.property(mutationsOf(Buffer.from(SAMPLE)), (bytes) => {
      expect(machinesOf(printMachines(machinesOf(bytes)))).toEqual(machinesOf(bytes));
    }),
    QUICK,
  );
});

test.each([
  ["@;", 0, 1001],
  ["@a;", 100_000, 1],
])("a file with a flood of %j is read only up to a limit, which is its last problem", (entry, entries, problems) => {
  const file = parse(entry.repeat(200_000));
  expect([file.entries.length, file.problems.length]).toEqual([entries, problems]);
  expect(file.problems.at(-1)?.message).toContain("the rest of the file is not read");
});
