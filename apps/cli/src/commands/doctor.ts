import { runChecks } from "../doctor/checks";
import { fault, type Finding } from "../doctor/finding";
import { type Installation, readInstallation } from "../doctor/installation";
import { EXIT, messageOf } from "../terminal/exit";
import { print, printJson, stdoutColours } from "../terminal/output";
import { count, indent, sanitize, sanitizeLine } from "../terminal/text";

export interface DoctorOptions {
  data?: string;
  worker?: boolean;
  json?: boolean;
}

const COLOURS = { ok: "green", skipped: "dim", warning: "yellow", fault: "red" } as const;
const STATUS_WIDTH = "warning  ".length;
const CHECK_WIDTH = "data folder  ".length;

export async function doctor(options: DoctorOptions): Promise<void> {
  const checks: Finding[] = [];
  for (const pending of start(options)) {
    const findings = await pending;
    checks.push(...findings);
    if (!options.json) for (const finding of findings) print(show(finding));
  }
  const total = (status: Finding["status"]) => checks.filter((finding) => finding.status === status).length;
  if (options.json) printJson({ ok: total("fault") === 0, checks });
  else print(`\n${count(total("fault"), "fault")}, ${count(total("warning"), "warning")}`);
  // A check that has run out of time may still hold a connection.
  process.stdout.write("", () => process.exit(total("fault") > 0 ? EXIT.failed : EXIT.success));
}

function start(options: DoctorOptions): Promise<Finding[]>[] {
  let installation: Installation;
  try {
    installation = readInstallation(options, process.env);
  } catch (error) {
    const remedy = "Correct it. The other checks depend on the settings.";
    const lines = messageOf(error).split("\n");
    return [Promise.resolve(lines.map((line) => ({ check: "settings", ...fault(line, remedy) })))];
  }
  const message = `Valid for "kiln ${installation.command}"`;
  return [Promise.resolve([{ check: "settings", status: "ok", message, remedy: null }]), ...runChecks(installation)];
}

function show({ check, status, message, remedy }: Finding): string {
  const text = [sanitize(message).trim(), ...(remedy === null ? [] : [stdoutColours.bold(sanitizeLine(remedy))])].join(
    "\n",
  );
  const head = stdoutColours[COLOURS[status]](status.padEnd(STATUS_WIDTH)) + check.padEnd(CHECK_WIDTH);
  return head + indent(text, " ".repeat(STATUS_WIDTH + CHECK_WIDTH)).trimStart();
}
