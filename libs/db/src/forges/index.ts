export * from "./commit-statuses";
export * from "./deliveries";
export * from "./forges";
