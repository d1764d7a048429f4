export { connect, isDatabaseUnavailable, type Queries, type Sql, type Transaction } from "./connect";
export { DATABASE_FORMAT, inspectDatabase, migrate, readFormat } from "./migrate";
export { currentInterruption, interruptibly, uninterrupted, withReaders } from "./interruptible";
export { catchUpWithClock } from "./clock";
