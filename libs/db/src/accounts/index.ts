export * from "./audit";
export * from "./members";
export * from "./passwords";
export * from "./tokens";
export * from "./users";
export * from "./visibility";
