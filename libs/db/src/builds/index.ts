export * from "./closure-size";
export * from "./control";
export * from "./read";
