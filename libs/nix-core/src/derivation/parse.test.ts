import { writeFile } from "node:fs/promises";
import { join } from "node:path";
import { createNixStore, LOCAL_SYSTEM, tempDir } from "@kiln/testkit";
import fc from "fast-check";
import { expect, test } from "vitest";
import { mutationsOf, pathNamed, QUICK, sortedStorePaths, storePaths, unlessRefused } from "../../test/arbitraries";
import { instantiate, nix, shell } from "../../test/real-nix";
import { FormatError } from "../format-error";
import { parseDerivation } from "./parse";
import { printDerivation } from "./print";

const store = await createNixStore();

const SAMPLE = String.raw`Derive([("out","${pathNamed("a")}","","")],[("${pathNamed("b.drv")}",["dev","out"])],["${pathNamed("c")}"],"x86_64-linux","/bin/sh",["-c","echo \"\\\"\n"],[("name","a"),("z","\t")])`;
const parseText = (text: string) => parseDerivation(Buffer.from(text));

test("a derivation from Nix is read in full, and printed back byte for byte", async () => {
  const library = shell("library", "", `outputs = [ "out" "dev" "doc" ];`);
  const attributes = String.raw`outputs = [ "out" "bin" ]; needs = [ ${library}.out ${library}.dev ];
    source = builtins.toFile "source" ""; escapes = "\"\\\n\r\t"; "odd \" name" = "";`;
  const { drvPath, bytes, drv } = await instantiate(store, shell("app", "true", attributes));

  const outputs = (await nix(store, "nix-store", "--query", "--outputs", drvPath)).split("\n");
  expect([...drv.outputs.keys()]).toEqual(["bin", "out"]);
  expect([...drv.outputs.values()].map(({ path }) => path).sort()).toEqual(outputs.sort());
  expect([...drv.inputDrvs.values()]).toEqual([["dev", "out"]]);
  expect(drv).toMatchObject({ system: LOCAL_SYSTEM, builder: "/bin/sh", args: ["-c", "true"] });
  expect(drv.inputSrcs).toEqual([drv.env.get("source")]);
  expect(drv.env.get("escapes")).toBe('"\\\n\r\t');
  expect(drv.env.get('odd " name')).toBe("");
  expect(printDerivation(drv)).toEqual(bytes);
});

test("every byte that a Nix string can hold survives, UTF-8 or not", async () => {
  const everyByte = Buffer.from(Array.from({ length: 255 }, (_, at) => at + 1));
  const source = join(await tempDir(), "bytes");
  await writeFile(source, everyByte);
  const { bytes, drv } = await instantiate(store, shell("bytes", "", `raw = builtins.readFile ${source}; "é" = "";`));

  expect(Buffer.from(drv.env.get("raw") ?? "", "latin1")).toEqual(everyByte);
  expect(printDerivation(drv)).toEqual(bytes);
});

test("any derivation that is printed is read back the same", () => {
  const byte = fc.oneof(fc.constantFrom(...'"\\\n\r\tn,)]'), fc.nat(255).map(String.fromCharCode));
  const text = fc.string({ unit: byte });
  const mapOf = <K, V>(key: fc.Arbitrary<K>, value: fc.Arbitrary<V>) =>
    fc.array(fc.tuple(key, value), { minLength: 1, maxLength: 4 }).map((entries) => new Map(entries));
  const derivations = fc.record({
    outputs: mapOf(text, fc.record({ path: fc.option(storePaths), hashAlgo: text, hash: text })),
    inputDrvs: mapOf(
      storePaths,
      fc.array(text, { maxLength: 3 }).map((names) => names.sort()),
    ),
    inputSrcs: sortedStorePaths,
    system: text,
    builder: text,
    args: fc.array(text),
    env: mapOf(text, text),
  });

  fc.assert(
    fc.property(derivations, (drv) => {
      expect(parseDerivation(printDerivation(drv))).toEqual(drv);
    }),
    QUICK,
  );
});

test("a derivation that is cut short anywhere is refused", () => {
  expect(printDerivation(parseText(SAMPLE)).toString()).toBe(SAMPLE);
  for (let end = 0; end < SAMPLE.length; end++) expect(() => parseText(SAMPLE.slice(0, end))).toThrow(FormatError);
});

test("a damaged derivation is refused, or read as one that can be printed", () => {
  fc.assert(
    fc.property(mutationsOf(Buffer.from(SAMPLE)), (bytes) => {
      const drv = unlessRefused(() => parseDerivation(bytes));
      if (drv) expect(parseDerivation(printDerivation(drv)).env).toEqual(drv.env);
    }),
    QUICK,
  );
});

test.each([
  ["text after its end", `${SAMPLE}\n`, `at byte ${SAMPLE.length}: expected the end`],
  ["a variable twice", SAMPLE.replace('"z"', '"name"'), 'the variable "name" twice'],
  ["no outputs", 'Derive([],[],[],"","",[],[])', "has no outputs"],
  ["an input outside the store", SAMPLE.replace(pathNamed("c"), "/etc/c"), "is not a store path"],
  ["dynamic inputs", SAMPLE.replace("Derive(", 'DrvWithVersion("xp-dyn-drv",'), "cannot build dynamic derivations"],
])("a derivation with %s is refused by name", (_, text, message) => {
  expect(() => parseText(text)).toThrow(message);
});

test("an impure derivation from Nix is refused by name", async () => {
  const impureStore = await createNixStore({ conf: "extra-experimental-features = impure-derivations" });
  await expect(instantiate(impureStore, shell("impure", "", "__impure = true;"))).rejects.toThrow(
    "Kiln cannot build impure derivations",
  );
});

test("text that is not a byte string is not printed wrongly", () => {
  expect(() => printDerivation({ ...parseText(SAMPLE), args: ["€"] })).toThrow("above U+00FF");
});
