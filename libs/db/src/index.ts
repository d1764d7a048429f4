export { connect, type Queries, type Sql, type Transaction } from "./connect";
export * from "./unavailable";
export * from "./inspect";
export * from "./migrate";
