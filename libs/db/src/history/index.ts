export * from "./evaluations";
export * from "./grid";
export * from "./job";
