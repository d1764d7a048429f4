/** The client's own codes, then PostgreSQL's: a lost connection, no resources, a shutdown, a standby, an idle session. */
const AWAY = /^(CONNECT|QUERY_TIMEOUT$|CANCEL_UNANSWERED$|(08...|53...|57P0.|25006|25P03)$)/;

/** Whether an error means that PostgreSQL cannot serve just now, and says nothing against the statement. */
export function isDatabaseUnavailable(error: unknown): boolean {
  if (!(error instanceof Error) || !("code" in error)) return false;
  return AWAY.test(String(error.code)) || ("query" in error && "syscall" in error);
}
