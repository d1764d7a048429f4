import type { Command } from "commander";
import type { BackupOptions } from "../commands/backup";
import type { RestoreOptions } from "../commands/restore";
import { examples, JSON_OPTION } from "./values";

const DEFAULT_FOLDER = "(default: KILN_DATA_DIR, or ~/.local/share/kiln)";

const BACKUP = `
Run it on the farm's host, as the farm's user. The farm may be running. The file
holds the database, the cache with its logs, and the farm's secrets, unencrypted.
`;

export function describeBackup(kiln: Command): void {
  kiln
    .command("backup")
    .description('write the farm of "kiln up" into one file')
    .argument("<file>", "the file to create")
    .option("--data <dir>", `the data folder ${DEFAULT_FOLDER}`)
    .option("--no-cache", "leave out the cache and the logs, as for a cache in S3")
    .option(...JSON_OPTION)
    .addHelpText("after", BACKUP + examples("kiln backup farm.tar", "kiln backup --data /var/lib/kiln /mnt/farm.tar"))
    .action(async (file: string, options: BackupOptions) => (await import("../commands/backup")).backup(file, options));

  kiln
    .command("restore")
    .description("make a data folder from a backup")
    .argument("<file>", 'a file that "kiln backup" has written')
    .option("--data <dir>", `a new or empty data folder ${DEFAULT_FOLDER}`)
    .option(...JSON_OPTION)
    .addHelpText("after", examples("kiln restore farm.tar --data /var/lib/kiln"))
    .action(async (file: string, options: RestoreOptions) =>
      (await import("../commands/restore")).restore(file, options),
    );
}
