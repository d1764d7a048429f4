import fc from "fast-check";
import { describe, expect, it } from "vitest";
import { parseMetrics, parseProducts, parseReleaseName, SUPPORT_LIMITS } from "./support-files";

const SEEDED = { seed: 20_081_105, numRuns: 200 };
const bytes = (text: string) => Buffer.from(text);

const word = fc.stringMatching(/^[a-z][\w-]{0,8}$/);
const blank = fc.constantFrom(" ", "\t", "   ", " \t");
const style = fc.record({
  gap: blank,
  margin: fc.oneof(fc.constant(""), blank),
  end: fc.constantFrom("\n", "\r\n", "\n\n", "\r\n \r\n", "\r", "\n# a comment\n"),
  quote: fc.constantFrom('"', "'"),
  commitReport: fc.constantFrom("", "\ufeff"),
  finalEnd: fc.boolean(),
});

function written(lines: string[][], how: typeof style extends fc.Arbitrary<infer T> ? T : never) {
  const quoted = (field: string) => (field.includes(" ") ? how.quote + field + how.quote : field);
  const text = lines.map((fields) => how.margin + fields.map(quoted).join(how.gap) + how.margin).join(how.end);
  return bytes(how.commitReport + text + (how.finalEnd ? how.end : ""));
}

describe("however a script writes them", () => {
  it("products come back as they were meant", () => {
    const name = fc.stringMatching(/^[a-zé<$#][a-z .é<>$#]{0,12}$/);
    const product = fc.record({
      type: word,
      subtype: word,
      path: name.map((last) => `/out/${last}`),
      defaultPath: fc.option(name),
    });
    const property = fc.property(fc.array(product), style, (products, how) => {
      const lines = products.map(({ type, subtype, path, defaultPath }) =>
        [type, subtype, path, defaultPath ?? []].flat(),
      );
      expect(parseProducts(written(lines, how))).toMatchObject({
        entries: products.map((one) => ({ ...one })),
        notes: [],
      });
    });
    fc.assert(property, SEEDED);
  });

  it("metrics come back as they were meant", () => {
    const value = fc.double({ noNaN: true, noDefaultInfinity: true }).filter((number) => !Object.is(number, -0));
    const metric = fc.record({ name: word, value, unit: fc.constantFrom(null, "%", "µs", "MiB/s") });
    const property = fc.property(fc.array(metric), style, (metrics, how) => {
      const lines = metrics.map(({ name, value, unit }) => [name, String(value), unit ?? []].flat());
      expect(parseMetrics(written(lines, how))).toMatchObject({
        entries: metrics.map((one) => ({ ...one })),
        notes: [],
      });
    });
    fc.assert(property, SEEDED);
  });

  it("a release name is its first line, in UTF-16 too", () => {
    expect(parseReleaseName(Buffer.from("\ufeffapp-1.0\r\n", "utf16le")).entries).toEqual([
      { name: "app-1.0", line: 1 },
    ]);
    expect(parseReleaseName(bytes("a\nb"))).toMatchObject({ entries: [{ name: "a" }], notes: [{ line: 2 }] });
  });
});

it("every line of any text is an entry or a note, and can be stored", () => {
  const piece = fc.constantFrom("a", "1", " ", "/", '"', "'", "\0", "..", "😀", "x".repeat(299));
  const line = fc.array(piece).map((pieces) => `z${pieces.join("")}`);
  const property = fc.property(fc.array(line), fc.constantFrom(parseProducts, parseMetrics), (lines, parse) => {
    const { entries, notes } = parse(bytes(lines.join("\n")));
    expect(entries.length + notes.length).toBe(lines.length);
    expect(JSON.stringify({ entries, notes })).not.toMatch(/(?<!\\)\\u(0000|d[89a-f])/);
  });
  fc.assert(property, SEEDED);
});

it.each([
  [parseProducts, "file /out/a", "Expected a type, a subtype and a path"],
  [parseProducts, "file doc a.pdf", "must be absolute"],
  [parseProducts, 'file doc "/out/a b', "is not closed"],
  [parseProducts, "<b> doc /out/a", "A type or subtype is a word"],
  [parseProducts, "report html /out/a b/../../c", "must stay within the product"],
  [parseMetrics, "time 12ms", "with a space before its unit"],
  [parseMetrics, "time 1,5", "Expected a number"],
  [parseMetrics, "time 1e999", "Expected a number"],
  [parseMetrics, "time \u001b[1m1", "control character"],
  [parseReleaseName, "my app", "A release name is"],
])("%$: a line that cannot be used gets a note with its number", (parse, line, message) => {
  const { entries, notes } = parse(bytes(`\r\n${line}\r\n`));

  expect(entries).toEqual([]);
  expect(notes.map((note) => note.line)).toEqual([2]);
  expect(notes[0]?.message).toContain(message);
});

it("lines past the limit are left out with one note", () => {
  const { entries, notes } = parseMetrics(bytes("a 1\n".repeat(SUPPORT_LIMITS.entries + 9)));

  expect(entries).toHaveLength(SUPPORT_LIMITS.entries);
  expect(notes).toMatchObject([{ line: SUPPORT_LIMITS.entries + 1 }]);
});
