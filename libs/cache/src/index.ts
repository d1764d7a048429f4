export * from "./binary-cache";
export * from "./folder-storage";
export * from "./log-store";
export * from "./storage";
export * from "./upload-store";
export * from "./upstream";
export * from "./nar-sources";
