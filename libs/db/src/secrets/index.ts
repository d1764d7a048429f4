export * from "./secrets";
export * from "./signing-keys";
