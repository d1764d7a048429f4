import { isatty } from "node:tty";
import type { Settings } from "@kiln/settings";
import { pino } from "pino";
import { causeChain, isExpected, messageOf, noteFault } from "./errors";
import { clean, readableLine, type Fields, type Level, type LogRecord } from "./log-format";

export { messageOf };
export type { Fields };

const LEVELS: Record<Level, number> = { debug: 20, info: 30, notice: 35, warn: 40, error: 50 };
const REPEAT_AFTER_MS = 30_000;
/** A shorter secret would also match innocent text. */
const SHORTEST_SECRET = 8;
/** Each message in a stack is cut by itself, so that a long one cannot push the frames or the causes out. */
const LONGEST_STACK_MESSAGE = 1000;
const LONGEST_STACK = 32_000;
/** A reader that has stalled must not keep the process from ending. */
const FLUSH_MS = 5000;

type LogSettings = Pick<Settings, "KILN_LOG_FORMAT" | "KILN_LOG_LEVEL" | "KILN_WEBHOOK_SECRETS"> &
  Partial<Pick<Settings, "KILN_SECRET_KEY" | "KILN_NEW_SECRET_KEY" | "KILN_ADMIN_TOKEN">>;

let secrets: readonly string[] = [];
let logger = createLogger("kiln", "info", (json) => json);

/** Call this once, when a process has read its settings. */
export function configureLog(role: string, settings: LogSettings): void {
  const { KILN_SECRET_KEY, KILN_NEW_SECRET_KEY, KILN_ADMIN_TOKEN, KILN_WEBHOOK_SECRETS } = settings;
  const { AWS_SECRET_ACCESS_KEY, NO_COLOR, TERM } = process.env;
  secrets = [KILN_SECRET_KEY, KILN_NEW_SECRET_KEY, KILN_ADMIN_TOKEN, AWS_SECRET_ACCESS_KEY, ...KILN_WEBHOOK_SECRETS]
    .filter((secret) => secret !== undefined)
    .filter((secret) => secret.length >= SHORTEST_SECRET);
  const terminal = isatty(process.stdout.fd);
  const coloured = terminal && !NO_COLOR && TERM !== "dumb";
  const format = settings.KILN_LOG_FORMAT ?? (terminal ? "text" : "json");
  logger = createLogger(role, settings.KILN_LOG_LEVEL, (json) =>
    // The cast holds because pino has just written this text.
    format === "json" ? json : `${readableLine(JSON.parse(json) as LogRecord, coloured)}\n`,
  );
  // Builds go on when the log's reader has gone, and there is nowhere left to say so.
  process.stdout.on("error", () => (logger.level = "silent"));
}

/**
 * Lines go through `process.stdout`, which buffers while a pipe is full. With pino's own destination, a stalled reader
 * would block the event loop or a thread of the pool, and the process would lose its lease.
 */
function createLogger(role: string, level: Level, render: (json: string) => string) {
  const cleanField = (name: string, value: unknown) =>
    typeof value === "string" ? clean(value, secrets, name === "stack" ? LONGEST_STACK : undefined) : value;
  return pino(
    {
      level,
      customLevels: LEVELS,
      useOnlyCustomLevels: true,
      messageKey: "message",
      timestamp: pino.stdTimeFunctions.isoTime,
      base: { role, pid: process.pid },
      formatters: {
        level: (label) => ({ level: label }),
        log: (fields) =>
          Object.fromEntries(Object.entries(fields).map(([name, value]) => [name, cleanField(name, value)])),
      },
    },
    { write: (json) => void process.stdout.write(render(json)) },
  );
}

export function log(level: Level, message: string, fields: Fields = {}): void {
  logger[level]({ message, ...fields });
}

/** Logs something that an operator should know, and that is not a fault. */
export function notice(message: string, fields?: Fields): void {
  log("notice", message, fields);
}

/** Logs the faults of one part. An outage fails every call alike, so a message is not repeated for a while. */
export function faultLog(part: string): (error: unknown, about?: Fields) => void {
  const loggedAt = new Map<string, number>();
  return (error, about) => {
    noteFault(error);
    const message = messageOf(error);
    for (const [old, at] of loggedAt) if (at < performance.now() - REPEAT_AFTER_MS) loggedAt.delete(old);
    if (loggedAt.has(message)) return;
    loggedAt.set(message, performance.now());
    log("error", message, { part, ...about, stack: stackOf(error) });
  };
}

/** The stacks of an unexpected error and of its causes, for the field `stack`. An expected error has none. */
export function stackOf(error: unknown): string | undefined {
  if (!(error instanceof Error) || isExpected(error)) return undefined;
  const describe = (link: unknown) => {
    const heading = link instanceof Error ? `${link.name}: ${link.message}` : String(link);
    const stack = link instanceof Error ? (link.stack ?? "").replace(link.message, "") : "";
    const frames = stack.split("\n").filter((line) => /^\s+at /.test(line));
    return [clean(heading, secrets, LONGEST_STACK_MESSAGE), ...frames].join("\n");
  };
  return causeChain(error).map(describe).join("\nCaused by: ");
}

/** Ends the process once its output has been written. `process.exit` alone drops what a pipe has not yet taken. */
export async function flushAndExit(code: number): Promise<never> {
  setTimeout(() => process.exit(code), FLUSH_MS);
  const flushed = (stream: NodeJS.WriteStream) => new Promise((resolve) => stream.write("", resolve));
  await Promise.all([process.stdout, process.stderr].filter((stream) => stream.writableLength > 0).map(flushed));
  process.exit(code);
}
