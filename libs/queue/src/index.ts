export * from "./bus";
export * from "./connect";
export * from "./log-tails";
export * from "./step-queues";
export { Redis } from "ioredis";
