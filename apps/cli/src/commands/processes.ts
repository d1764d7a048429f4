import { FarmClient } from "../farm/client";
import { printRows } from "../terminal/listing";
import { printJson } from "../terminal/output";
import { moment } from "../terminal/text";
import type { JsonOption } from "./jobsets";

export async function listProcesses(options: JsonOption): Promise<void> {
  const processes = await new FarmClient().list("GET /processes");
  processes.sort((a, b) => a.role.localeCompare(b.role) || a.startedAt.localeCompare(b.startedAt));
  if (options.json) {
    printJson({ processes });
    return;
  }
  printRows(
    ["ROLE", "HOST", "PID", "STATE", "ATTEMPTS", "STARTED"],
    processes.map(({ role, host, pid, draining, attempts, startedAt }) => [
      role,
      host,
      String(pid),
      draining ? "draining" : "running",
      role === "worker" ? String(attempts) : "-",
      moment(startedAt),
    ]),
    "No processes.",
  );
}
