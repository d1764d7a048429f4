import { createNixStore } from "@kiln/testkit";
import fc from "fast-check";
import { expect, test } from "vitest";
import { bytesOf, QUICK } from "../../test/arbitraries";
import { hashOf } from "../../test/nars";
import { nix } from "../../test/real-nix";
import { FormatError } from "../format-error";
import { parseSha256, sha256Base32, sha256FromDigest, sha256Hex, sha256Sri } from "./sha256";

test("hashes are spelled as Nix spells them", async () => {
  const store = await createNixStore();
  const hashes = ["", "kiln", "nix"].map((text) => hashOf(Buffer.from(text)));
  const convert = async (format: string) =>
    (await nix(store, "nix", "hash", format, "--type", "sha256", ...hashes.map(sha256Hex))).split("\n");

  expect(await convert("to-base32")).toEqual(hashes.map(sha256Base32));
  expect(await convert("to-sri")).toEqual(hashes.map(sha256Sri));
});

test("every spelling of a hash parses to the same string", () => {
  fc.assert(
    fc.property(bytesOf(32), (digest) => {
      const hash = sha256FromDigest(digest);
      const hex = Buffer.from(digest).toString("hex");
      expect(sha256Hex(hash)).toBe(hex);
      for (const digits of [hex, hex.toUpperCase(), sha256Base32(hash), Buffer.from(digest).toString("base64")]) {
        expect(parseSha256(digits)).toBe(hash);
        expect(parseSha256(`sha256:${digits}`)).toBe(hash);
      }
      expect(parseSha256(sha256Sri(hash))).toBe(hash);
    }),
    QUICK,
  );
});

test.each([
  ["nothing", ""],
  ["another algorithm", `sha1:${"0".repeat(32)}`],
  ["a digit short", "0".repeat(63)],
  ["a letter outside base 16", "g".repeat(64)],
  ["a letter outside base 32", `${"0".repeat(51)}e`],
  ["more than 256 bits", "z".repeat(52)],
  ["base 16 after the prefix of SRI", `sha256-${"0".repeat(64)}`],
  ["a line break at the end", `${"0".repeat(52)}\n`],
])("text with %s is not a hash", (_, text) => {
  expect(() => parseSha256(text)).toThrow(FormatError);
});

test("a digest of the wrong size is refused", () => {
  expect(() => sha256FromDigest(new Uint8Array(20))).toThrow("has 32 bytes, found 20");
});
