import { writeFile } from "node:fs/promises";
import { join } from "node:path";
import { tempDir } from "@kiln/testkit";
import { expect, test } from "vitest";
import { readSecret, readSecretFile } from "./secret";

async function fileOf(bytes) {
  const file = join(await tempDir(), "secret");
  await writeFile(file, bytes);
  return file;
}

test.each([
  ["a byte-order mark and CRLF", Buffer.from("\ufeffsécret\r\n\r\n")],
  ["UTF-16, as PowerShell writes it", Buffer.from("\ufeffsécret\r\n", "utf16le")],
])("a secret is the same in a file with %s", async (_, bytes) => {
  expect(await readSecretFile("--secret-file", await fileOf(bytes))).toBe("sécret");
});

test("a secret in a legacy code page is refused, since its bytes could mean several things", async () => {
  const file = await fileOf(Buffer.from("sécret", "latin1"));

  await expect(readSecretFile("--secret-file", file)).rejects.toThrow("is neither UTF-8 nor UTF-16");
});

test("an SSH key gets the line ends that OpenSSH needs", async () => {
  const sshKey = await fileOf("-----BEGIN PRIVATE KEY-----\r\nAAAA\r\n-----END PRIVATE KEY-----");

  expect(await readSecret({ sshKey })).toEqual({
    sshKey: "-----BEGIN PRIVATE KEY-----\nAAAA\n-----END PRIVATE KEY-----\n",
  });
});
