export * from "./milestones";
export * from "./queue";
export * from "./read";
export * from "./store-jobs";
export * from "./supersede";
