import { readFile } from "node:fs/promises";
import { text } from "node:stream/consumers";
import type { Credential } from "@kiln/contracts";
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
    if (/[\s\0]/.test(token)) throw new CommandError("--token-file: expected the token alone, on one line of UTF-8.");
    return { token, username };
  }
  if (username !== null) throw new CommandError("--username goes with --token-file.");
  if (sshKey === undefined) return undefined;
  const key = await readSecretFile("--ssh-key", sshKey);
  if (!key.includes("PRIVATE KEY-----")) throw new CommandError("--ssh-key: expected the private half of an SSH key.");
  // OpenSSH reads a key only with Unix line ends, the last one included.
  return { sshKey: `${key.replaceAll("\r\n", "\n")}\n` };
}

export async function readSecretFile(option: string, file: string): Promise<string> {
  const contents = await (file === "-" ? text(process.stdin) : readFile(file, "utf8")).catch((error: unknown) => {
    throw new CommandError(`${option}: ${messageOf(error)}`);
  });
  if (contents.trim() === "") throw new CommandError(`${option}: ${file === "-" ? "standard input" : file} is empty.`);
  return contents.trim();
}
