import type { Command } from "commander";
import type { KeyOptions } from "../commands/cache";
import type { JsonOption } from "../terminal/output";
import { describeVerify } from "./garbage";
import { commandGroup, examples, JSON_OPTION, subcommand } from "./values";

const commands = () => import("../commands/cache");

export function describeCache(kiln: Command): void {
  const cache = kiln.command("cache").description("look after the binary cache and its signing key");

  subcommand(cache, "show", "print the lines for nix.conf that use the cache", ">> ~/.config/nix/nix.conf")
    .option(...JSON_OPTION)
    .action(async (options: JsonOption) => (await commands()).showCache(options));

  describeVerify(cache);

  const key = commandGroup(cache, "key", "replace the key that signs the cache; for administrators");
  const replacing = (verb: string, description: string, use: string) =>
    key
      .command(verb)
      .description(description)
      .addHelpText("after", examples(`kiln cache key ${verb} ${use}`))
      .option("-y, --yes", "do not ask")
      .option(...JSON_OPTION);

  replacing("rotate", "sign with a new key from now on", "--name ci.example.org-2")
    .option("--name <name>", "the new key's name (default: a random one)")
    .action(async (options: KeyOptions) => (await commands()).rotateKey(options));

  replacing("import", "sign with a key of your own from now on", "/etc/nix/cache-key.sec")
    .argument("<file>", 'the secret key, as Nix writes it; "-" reads it from standard input')
    .action(async (file: string, options: KeyOptions) => (await commands()).importKey(file, options));

  replacing("revoke", "stop trusting a key that has leaked, and sign anew what it signed", "ci.example.org-1")
    .argument("<key>", "its name or its public key; the key that signs now is replaced with a new one")
    .action(async (name: string, options: KeyOptions) => (await commands()).revokeKey(name, options));
}
