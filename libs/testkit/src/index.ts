export * from "./wait";
