export * from "./channels";
export * from "./products";
