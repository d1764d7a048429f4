export * from "./cache-url";
export * from "./data-folder";
export * from "./nearest";
export * from "./other-variables";
export * from "./settings";
export * from "./start-error";
export * from "./unused";
