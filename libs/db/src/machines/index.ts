export * from "./configure";
export * from "./health";
export * from "./read";
export * from "./sessions";
export * from "./usage";
