import fc from "fast-check";
import { expect, test } from "vitest";
import { infoNamed, pathNamed, QUICK } from "../../test/arbitraries";
import { referencesFirst } from "./path-info";

const refersTo = (name: string, ...others: string[]) => infoNamed(name, { references: others.map(pathNamed) });

test("each path comes once, after all that it refers to", () => {
  const graphs = fc
    .array(fc.array(fc.nat(), { maxLength: 4 }), { maxLength: 12 })
    .map((nodes) => nodes.map((edges, at) => refersTo(`p${at}`, ...edges.map((edge) => `p${edge % (at + 1)}`))))
    .chain((infos) => fc.shuffledSubarray(infos));

  fc.assert(
    fc.property(graphs, (infos) => {
      const order = referencesFirst(infos).map(({ path }) => path);
      expect(order.toSorted()).toEqual(infos.map(({ path }) => path).sort());
      for (const { path, references } of infos) {
        for (const reference of references) expect(order.indexOf(reference)).toBeLessThanOrEqual(order.indexOf(path));
      }
    }),
    QUICK,
  );
});

test("a chain far deeper than the call stack is ordered", () => {
  const chain = Array.from({ length: 50_000 }, (_, at) => refersTo(`p${at}`, `p${at + 1}`));
  expect(referencesFirst(chain).every((info, at) => info === chain.at(-1 - at))).toBe(true);
});

test("a path that is listed twice comes out once", () => {
  expect(referencesFirst([refersTo("a"), refersTo("a")])).toHaveLength(1);
});

test("a cycle, which no store can hold, is refused", () => {
  expect(() => referencesFirst([refersTo("a", "b"), refersTo("b", "a")])).toThrow("form a cycle");
});
