export * from "./configure";
export * from "./health";
export * from "./read";
export * from "./serve-sessions";
export * from "./usage";
