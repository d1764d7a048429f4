export * from "./subscriptions";
export * from "./outcomes";
