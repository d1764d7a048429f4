import { writeFile } from "node:fs/promises";
import { join } from "node:path";
import { runProgram, tempDir } from "@kiln/testkit";
import ssh2 from "ssh2";
import { expect, test } from "vitest";
import { farmPublicKey, generateFarmKey } from "./farm-key";

test("ssh-keygen reads a farm key, and derives the same public key", async () => {
  const { privateKey, publicKey } = generateFarmKey();
  const file = join(await tempDir(), "key");
  await writeFile(file, privateKey, { mode: 0o600 });

  expect((await runProgram("ssh-keygen", ["-y", "-f", file])).stdout.trim()).toBe(publicKey);
});

test("ssh2 signs with a key whose public half starts with a zero byte", () => {
  let key = generateFarmKey();
  while (Buffer.from(key.publicKey.split(" ")[1] ?? "", "base64").at(-32) !== 0) key = generateFarmKey();

  const [secret, known] = [ssh2.utils.parseKey(key.privateKey), ssh2.utils.parseKey(key.publicKey)];

  if (secret instanceof Error || known instanceof Error) throw new Error("ssh2 cannot parse the key");
  expect(known.verify("hello", secret.sign("hello"))).toBe(true);
});

test("text that is no private key has no public key", () => {
  expect(() => farmPublicKey("hello")).toThrow("not an OpenSSH private key");
});
