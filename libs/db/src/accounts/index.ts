export * from "./audit";
export * from "./members";
export * from "./tokens";
export * from "./users";
export * from "./visibility";
