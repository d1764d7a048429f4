export { describeExit, stopChild } from "./child";
export { endMarkedOrphans } from "./orphans";
export { findPostgres, postgresUrl, startPostgres } from "./postgres";
export { findProgram, requireProgram } from "./programs";
export { findRedis, redisUrl, startRedis } from "./redis";
export type { EmbeddedServer } from "./server";
export { supervise, type Running, type Supervised, type SuperviseOptions } from "./supervisor";
