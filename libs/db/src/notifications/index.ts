export * from "./subscriptions";
export * from "./verdicts";
