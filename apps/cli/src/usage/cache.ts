import type { Command } from "commander";
import type { JsonOption } from "../commands/jobsets";
import { JSON_OPTION, subcommand } from "./values";

const commands = () => import("../commands/cache");

export function describeCache(kiln: Command): void {
  const cache = kiln.command("cache").description("look after the binary cache and its signing key");

  subcommand(cache, "show", "print the lines for nix.conf that use the cache", ">> ~/.config/nix/nix.conf")
    .option(...JSON_OPTION)
    .action(async (options: JsonOption) => (await commands()).showCache(options));
}
