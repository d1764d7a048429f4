export * from "./alarm";
export * from "./cache-keys";
export * from "./lease";
export * from "./log";
export * from "./parts";
export * from "./pump";
export * from "./run-server";
export * from "./tasks";
