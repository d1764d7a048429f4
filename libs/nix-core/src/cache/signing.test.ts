import { readFile, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { createNixStore, tempDir } from "@kiln/testkit";
import fc from "fast-check";
import { expect, test } from "vitest";
import { infoNamed, pathInfos, pathNamed, QUICK } from "../../test/arbitraries";
import { file, hashOf, narOf } from "../../test/nars";
import { nix, realise, shell } from "../../test/real-nix";
import { hashPart } from "../store/store-path";
import { parseNarInfo, printNarInfo } from "./narinfo";
import { fingerprint, generateSecretKey, parsePublicKey, parseSecretKey, publicKeyText, sign, verify } from "./signing";

const secretText = generateSecretKey("kiln-1");
const secretKey = parseSecretKey(secretText);
const publicKey = parsePublicKey(publicKeyText(secretKey));

test("a key that Nix made gives the signature that Nix gives", async () => {
  const [store, dir] = await Promise.all([createNixStore(), tempDir()]);
  await nix(store, "nix-store", "--generate-binary-cache-key", "theirs-1", `${dir}/secret`, `${dir}/public`);
  const path = await realise(store, shell("app", "echo $out $text > $out", 'text = builtins.toFile "text" "hi";'));
  await nix(store, "nix", "copy", "--to", `file://${dir}/cache?secret-key=${dir}/secret`, path);
  const info = parseNarInfo(await readFile(`${dir}/cache/${hashPart(path)}.narinfo`, "utf8"));
  const theirSecret = parseSecretKey(await readFile(`${dir}/secret`, "utf8"));
  const theirPublic = await readFile(`${dir}/public`, "utf8");

  expect(publicKeyText(theirSecret)).toBe(theirPublic);
  expect([sign(theirSecret, fingerprint({ ...info, references: info.references.toReversed() }))]).toEqual(
    info.signatures,
  );
  expect(verify([publicKey, parsePublicKey(theirPublic)], fingerprint(info), info.signatures)).toBe(true);
});

test("Nix takes a path from a cache that was written and signed here, once it trusts the key", async () => {
  const [store, cache] = await Promise.all([createNixStore(), tempDir()]);
  const nar = await narOf(file("signed"));
  const info = infoNamed("app", { narHash: hashOf(nar), narSize: nar.length, references: [pathNamed("app")] });
  const signatures = [sign(secretKey, fingerprint(info))];
  const stored = { url: "app.nar", compression: "none", fileHash: null, fileSize: null };
  await writeFile(join(cache, "app.nar"), nar);
  await writeFile(join(cache, `${hashPart(info.path)}.narinfo`), printNarInfo({ ...info, ...stored, signatures }));
  const copy = (key: string) =>
    nix(store, "nix", "copy", "--from", `file://${cache}`, "--trusted-public-keys", key, info.path);

  await expect(copy(publicKeyText(parseSecretKey(generateSecretKey("kiln-1"))))).rejects.toThrow("signature");
  await copy(publicKeyText(secretKey));
  expect(await readFile(join(store.root, info.path), "utf8")).toBe("signed");
});

test("Nix can use a key that was made here", async () => {
  const store = await createNixStore();
  const { stdout } = await store.run("nix", ["key", "convert-secret-to-public"], { input: secretText });
  expect(stdout.trim()).toBe(publicKeyText(secretKey));
});

test("a signature holds only for the path, hash, size and references that were signed", () => {
  fc.assert(
    fc.property(pathInfos, (info) => {
      const signatures = [sign(secretKey, fingerprint(info))];
      const holds = (change: object) => verify([publicKey], fingerprint({ ...info, ...change }), signatures);
      expect(holds({ deriver: pathNamed("other.drv") })).toBe(true);
      expect(holds({ path: pathNamed("other") })).toBe(false);
      expect(holds({ narHash: hashOf(Buffer.from("other")) })).toBe(false);
      expect(holds({ narSize: info.narSize - 1 })).toBe(false);
      expect(holds({ references: [...info.references, pathNamed("other")] })).toBe(false);
    }),
    { ...QUICK, numRuns: 30 },
  );
});

test("malformed and misnamed signatures count for nothing, and do not spoil a good one", () => {
  const good = sign(secretKey, "message");
  const bad = ["", "kiln-1", "kiln-1:", "kiln-1:!!", "kiln-1:AAAA", good.replace("kiln-1", "kiln-2")];
  expect(verify([publicKey], "message", bad)).toBe(false);
  expect(verify([publicKey], "message", [...bad, good])).toBe(true);
  expect(verify([], "message", [good])).toBe(false);
});

test("a key of the wrong kind is refused without being shown", () => {
  expect(() => parsePublicKey(secretText)).toThrow(/^a public key must be a name, a colon and 32 bytes in base64$/);
  for (const text of [publicKeyText(secretKey), secretText.slice(0, -8), secretText.replace("kiln-1:", "")]) {
    expect(() => parseSecretKey(text)).toThrow(/^a secret key must be a name, a colon and 64 bytes in base64$/);
  }
});

test("a damaged secret key is refused", () => {
  expect(() => parseSecretKey(`kiln-1:${Buffer.alloc(64, 7).toString("base64")}`)).toThrow("is damaged");
});

test.each(["", "two words", "a:b"])("%j cannot name a key", (name) => {
  expect(() => generateSecretKey(name)).toThrow("the name of a key");
});
