export * from "./failures";
export * from "./graph";
export * from "./rebuild";
export * from "./timeline";
