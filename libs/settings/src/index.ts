export * from "./cache-url";
export * from "./data-folder";
export * from "./settings";
export * from "./start-error";
