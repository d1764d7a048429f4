import { readFile } from "node:fs/promises";
import { buffer } from "node:stream/consumers";
import type { Credential } from "@kiln/contracts";
import { decodeText } from "@kiln/nix-core";
import { CommandError, messageOf } from "../terminal/exit";

export interface SecretOptions {
  tokenFile?: string;
  username?: string;
  sshKey?: string;
}

/** Secrets come from a file, or from standard input as "-": other users of a host can read a command's arguments. */
export async function readSecret(options: SecretOptions): Promise<Credential["secret"] | undefined> {
  const { tokenFile, username = null, sshKey } = options;
  if (tokenFile !== undefined) {
    const token = await readSecretFile("--token-file", tokenFile);
    if (/[\s\0]/.test(token)) throw new CommandError("--token-file: expected the token alone, on one line.");
    return { token, username };
  }
  if (username !== null) throw new CommandError("--username goes with --token-file.");
  if (sshKey === undefined) return undefined;
  const key = await readSecretFile("--ssh-key", sshKey);
  if (!key.includes("PRIVATE KEY-----")) throw new CommandError("--ssh-key: expected the private half of an SSH key.");
  // OpenSSH reads a key only with its last line end.
  return { sshKey: `${key}\n` };
}

export async function readSecretFile(option: string, file: string): Promise<string> {
  const bytes = await (file === "-" ? buffer(process.stdin) : readFile(file)).catch((error: unknown) => {
    throw new CommandError(`${option}: ${messageOf(error)}`);
  });
  const secret = decodeText(bytes).trim();
  const source = file === "-" ? "standard input" : file;
  if (secret === "") throw new CommandError(`${option}: ${source} is empty.`);
  if (secret.includes("\ufffd")) throw new CommandError(`${option}: ${source} is neither UTF-8 nor UTF-16.`);
  return secret;
}
