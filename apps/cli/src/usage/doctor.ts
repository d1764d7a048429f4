import type { Command } from "commander";
import type { DoctorOptions } from "../commands/doctor";

const DOCTOR = `
Checks programs, versions, the sandbox, the database, Redis, the cache, keys,
upstreams and machines, and gives the remedy for each fault. It changes nothing.
Run it as the farm's user, with the farm's environment.

Examples:
  kiln doctor
  kiln doctor --data /var/lib/kiln --json
  kiln doctor --worker`;

export function describeDoctor(kiln: Command): void {
  kiln
    .command("doctor")
    .description("find what keeps a farm from working on this host")
    .option("--data <dir>", "the data folder (default: KILN_DATA_DIR, or ~/.local/share/kiln)")
    .option("--worker", 'check only what "kiln worker" needs')
    .option("--json", "print one JSON document")
    .addHelpText("after", DOCTOR)
    .action(async (options: DoctorOptions) => (await import("../commands/doctor")).doctor(options));
}
