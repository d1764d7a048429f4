import type { Command } from "commander";
import type { RetireOptions, SecretKeyOptions } from "../commands/keys";
import type { JsonOption } from "../terminal/output";
import { commandGroup, JSON_OPTION, subcommand } from "./values";

const commands = () => import("../commands/keys");

const SECRET_KEY = `
If the key is in the environment, first restart every process with the new one in
KILN_NEW_SECRET_KEY. If it is in the data folder of "kiln up", stop the farm and
give --data.`;

export function describeKeys(kiln: Command): void {
  const ssh = commandGroup(kiln, "ssh-key", "replace the farm's SSH key; for administrators");

  subcommand(ssh, "rotate", "make a new key, offer it beside the old one, and print it", "> new-key.pub")
    .option(...JSON_OPTION)
    .action(async (options: JsonOption) => (await commands()).rotateSshKey(options));

  subcommand(ssh, "check", "show which machines accept the new key", "")
    .option(...JSON_OPTION)
    .action(async (options: JsonOption) => (await commands()).checkSshKey(options));

  subcommand(ssh, "retire", "discard the old key, once every machine accepts the new one", "")
    .option("--force", "even if machines may be locked out")
    .option("-y, --yes", "do not ask")
    .option(...JSON_OPTION)
    .action(async (options: RetireOptions) => (await commands()).retireSshKey(options));

  const secret = commandGroup(kiln, "secret-key", "replace the key that encrypts the farm's secrets");

  subcommand(secret, "rotate", "encrypt every secret with a new key", "", "--data /var/lib/kiln")
    .option("--data <dir>", "the data folder of a stopped farm, whose key file is to be replaced")
    .option(...JSON_OPTION)
    .addHelpText("after", SECRET_KEY)
    .action(async (options: SecretKeyOptions) => (await commands()).rotateSecretKey(options));
}
