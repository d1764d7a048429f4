import { expect, test } from "vitest";
import { pathNamed } from "../../test/arbitraries";
import { DerivationHasher } from "./hash-modulo";
import { parseDerivation } from "./parse";

test("a great many inputs with the same hash count as one, in linear time", () => {
  const leaf = parseDerivation(Buffer.from(`Derive([("out","${pathNamed("a")}","sha1","00")],[],[],"","",[],[])`));
  const root = parseDerivation(Buffer.from('Derive([("out","","","")],[],[],"","",[],[])'));
  const names = Array.from({ length: 50_000 }, (_, at) => String(at));
  const hasher = new DerivationHasher(() => leaf);

  const many = new Map(names.map((name) => [pathNamed(`${name}.drv`), [name]]));
  const one = new Map([[pathNamed("a.drv"), names]]);
  expect(hasher.hash({ ...root, inputDrvs: many })).toBe(hasher.hash({ ...root, inputDrvs: one }));
}, 20_000);
