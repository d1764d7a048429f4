import { isatty } from "node:tty";
import { LOG_LEVELS, type Settings } from "@kiln/settings";
import { jsonLine, readableLine, type Entry, type Fields, type Level } from "./log-lines";

export const messageOf = (error: unknown) => (error instanceof Error ? error.message || error.name : String(error));

const REPEAT_AFTER_MS = 30_000;
/** A shorter one would also match innocent text. */
const SHORTEST_SECRET = 8;

type LogSettings = Pick<Settings, "KILN_LOG_FORMAT" | "KILN_LOG_LEVEL" | "KILN_WEBHOOK_SECRETS"> &
  Partial<Pick<Settings, "KILN_SECRET_KEY" | "KILN_ADMIN_TOKEN">>;

let threshold = LOG_LEVELS.indexOf("info");
let format = (entry: Omit<Entry, "role">) => jsonLine({ ...entry, role: "kiln" }, []);

/** Once, when a process has read its settings. */
export function configureLog(role: string, settings: LogSettings): void {
  const { KILN_SECRET_KEY, KILN_ADMIN_TOKEN, KILN_WEBHOOK_SECRETS } = settings;
  const { AWS_SECRET_ACCESS_KEY, NO_COLOR, TERM } = process.env;
  const secrets = [KILN_SECRET_KEY, KILN_ADMIN_TOKEN, AWS_SECRET_ACCESS_KEY, ...KILN_WEBHOOK_SECRETS]
    .filter((secret) => secret !== undefined)
    .filter((secret) => secret.length >= SHORTEST_SECRET);
  const terminal = isatty(process.stdout.fd);
  const coloured = terminal && !NO_COLOR && TERM !== "dumb";
  threshold = LOG_LEVELS.indexOf(settings.KILN_LOG_LEVEL);
  format =
    (settings.KILN_LOG_FORMAT ?? (terminal ? "text" : "json")) === "json"
      ? (entry) => jsonLine({ ...entry, role }, secrets)
      : (entry) => readableLine({ ...entry, role }, secrets, coloured);
  // Builds go on when whoever read the log has gone, and there is nowhere left to say so.
  process.stdout.on("error", () => (threshold = Infinity));
}

export function log(level: Level, message: string, fields: Fields = {}): void {
  if (LOG_LEVELS.indexOf(level) < threshold) return;
  process.stdout.write(`${format({ time: new Date(), level, message, fields })}\n`);
}

/** For what an operator should know, and is no fault. */
export function notice(message: string, fields?: Fields): void {
  log("notice", message, fields);
}

/** Logs the faults of one part. An outage fails every call alike, so a message is not repeated for a while. */
export function faultLog(part: string): (error: unknown, about?: Fields) => void {
  const loggedAt = new Map<string, number>();
  return (error, about) => {
    const message = messageOf(error);
    for (const [old, at] of loggedAt) if (at < Date.now() - REPEAT_AFTER_MS) loggedAt.delete(old);
    if (loggedAt.has(message)) return;
    loggedAt.set(message, Date.now());
    log("error", message, { part, ...about, stack: error instanceof TypeError ? error.stack : undefined });
  };
}
