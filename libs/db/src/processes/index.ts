export * from "./fresh-start";
export * from "./processes";
