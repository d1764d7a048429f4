import { FarmClient } from "../farm/client";
import { printJson, type JsonOption } from "../terminal/output";
import { printRows } from "../terminal/table";
import { timestamp } from "../terminal/text";

export async function listProcesses(options: JsonOption): Promise<void> {
  const processes = await new FarmClient().list("GET /processes");
  processes.sort((a, b) => a.role.localeCompare(b.role) || a.startedAt.localeCompare(b.startedAt));
  if (options.json) {
    printJson({ processes });
    return;
  }
  printRows(
    ["ROLE", "HOST", "PID", "STATE", "ATTEMPTS", "STARTED"],
    processes.map(({ role, host, pid, draining, missingJail, attempts, startedAt }) => [
      role,
      host,
      String(pid),
      draining ? "draining" : missingJail ? "running, no jail" : "running",
      role === "worker" ? String(attempts) : "-",
      timestamp(startedAt),
    ]),
    "No processes.",
  );
}
