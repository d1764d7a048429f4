import { readdirSync, readFileSync } from "node:fs";
import { writeFile } from "node:fs/promises";
import { join } from "node:path";
import { createNixStore, tempDir } from "@kiln/testkit";
import { expect, test } from "vitest";
import { instantiate, nix, realise, shell } from "../../test/real-nix";
import { isRealisationFileName, printRealisation, realisationFileName } from "../cache/realisation";
import { generateSecretKey, parseSecretKey } from "../cache/signing";
import { outputPath, textPath, type StorePath } from "../store/store-path";
import type { Derivation } from "./derivation";
import { DerivationHasher } from "./hash-modulo";
import { parseDerivation } from "./parse";
import { resolveDerivation } from "./resolve";

const secret = generateSecretKey("test-1");
const keyFile = join(await tempDir(), "key");
await writeFile(keyFile, secret);
const store = await createNixStore({ features: ["ca-derivations"], conf: `secret-key-files = ${keyFile}` });
const read = (drvPath: StorePath) => parseDerivation(readFileSync(join(store.root, drvPath)));
const hash = (drv: Derivation) => new DerivationHasher(read).hash(drv);

const FLOATING = `__contentAddressed = true; outputHashMode = "recursive"; outputHashAlgo = "sha256";`;
const fixedTo = (text: string) => `outputHashAlgo = "sha256"; outputHash = builtins.hashString "sha256" "${text}";`;
const fetched = (mirror: string) => shell("fetched", `printf same > $out # ${mirror}`, fixedTo("same"));
const plain = shell("plain", "echo é > $out; echo > $dev", `outputs = [ "out" "dev" ]; source = ${fetched("a")};`);
const floating = shell("floating", "echo a > $out; echo b > $lib", `outputs = [ "out" "lib" ]; ${FLOATING}`);

test("the paths that Nix gives to input-addressed outputs follow from the hash", async () => {
  const inputs = `outputs = [ "out" "doc" ]; inputs = [ ${plain}.dev ${fetched("a")} ${fetched("b")} ];`;
  const { drv } = await instantiate(store, shell("top", "", inputs));

  expect(drv.inputDrvs.size).toBe(3);
  for (const [name, { path }] of drv.outputs) expect(outputPath("top", name, hash(drv))).toBe(path);
});

test("a chain deeper than the call stack is hashed, and each derivation in it is read once", () => {
  const pathOf = (level: number) => textPath(`${level}.drv`, Buffer.from(""), []);
  const below = (level: number): Derivation => ({
    outputs: new Map([["out", { path: null, hashAlgo: "r:sha256", hash: "" }]]),
    inputDrvs: new Map([level - 1, level - 2].filter((n) => n >= 0).map((n) => [pathOf(n), ["out"]])),
    ...{ inputSrcs: [], system: "any", builder: "sh", args: [], env: new Map() },
  });
  let reads = 0;
  const hasher = new DerivationHasher((drvPath) => {
    reads++;
    return below(Number(/-(\d+)\.drv$/.exec(drvPath)?.[1]));
  });

  expect(hasher.hash(below(20_000))).not.toBe(hasher.hash(below(19_999)));
  expect(reads).toBe(20_000);
});

test.each([
  ["a floating derivation", FLOATING],
  ["a deferred input-addressed derivation", `outputs = [ "out" "dev" ];`],
  ["a fixed-output derivation", fixedTo("b")],
  ["a derivation with structured attributes", `__structuredAttrs = true; ${FLOATING}`],
])("%s resolves to the file that Nix writes", async (_, attributes) => {
  const script = `[ -e .attrs.sh ] && out=\${builtins.placeholder "out"}
    printf %s $(cat \${${floating}.lib}) > $out; echo > \${"$"}{dev:-/dev/null}`;
  const expression = shell("user", script, `inputs = [ ${plain}.dev ${floating} ]; ${attributes}`);
  const { drvPath, drv } = await instantiate(store, expression);
  await realise(store, expression);

  const { drvPath: floatingDrv } = await instantiate(store, floating);
  const resolved = resolveDerivation(
    drvPath,
    drv,
    [await realise(store, `${plain}.dev`)],
    [
      { drvPath: floatingDrv, output: "out", path: await realise(store, floating) },
      { drvPath: floatingDrv, output: "lib", path: await realise(store, `${floating}.lib`) },
    ],
  );

  expect(resolved.drvPath).not.toBe(drvPath);
  expect(readFileSync(join(store.root, resolved.drvPath))).toEqual(resolved.text);
  expect(resolved.hash).toBe(hash(resolved.drv));
});

test("a realisation has the name, the text and the signature that Nix gives it", async () => {
  const expression = shell("signed", "echo signed > $out", `inputs = [ ${plain} ${floating}.lib ]; ${FLOATING}`);
  const { drv } = await instantiate(store, expression);
  const path = await realise(store, expression);
  const cache = await tempDir();
  await nix(store, "nix", "copy", "--to", `file://${cache}`, "--expr", expression);

  const realisation = { drvHash: hash(drv), output: "out", path };
  const name = realisationFileName(realisation);
  expect(readdirSync(join(cache, "realisations"))).toEqual([name]);
  expect(readFileSync(join(cache, "realisations", name), "utf8")).toBe(
    printRealisation(realisation, parseSecretKey(secret)),
  );
  expect([name, `../${name}`, name.replace("out", "a/b")].map(isRealisationFileName)).toEqual([true, false, false]);
});
