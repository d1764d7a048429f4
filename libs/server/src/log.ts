import { ConsoleLogger } from "@nestjs/common";

export const messageOf = (error: unknown) => (error instanceof Error ? error.message || error.name : String(error));

const REPEAT_AFTER_MS = 30_000;

/** Logs the faults of one part. An outage fails every call alike, so a message is not repeated for a while. */
export function faultLog(part: string): (error: unknown) => void {
  const logger = new ConsoleLogger(part, { prefix: "Kiln", colors: false });
  const loggedAt = new Map<string, number>();
  return (error) => {
    const message = messageOf(error);
    for (const [old, at] of loggedAt) if (at < Date.now() - REPEAT_AFTER_MS) loggedAt.delete(old);
    if (loggedAt.has(message)) return;
    loggedAt.set(message, Date.now());
    logger.error(message, error instanceof TypeError ? error.stack : undefined);
  };
}

/** For what an operator should know, and is no fault. */
export function notice(message: string): void {
  process.stdout.write(`${message}\n`);
}
