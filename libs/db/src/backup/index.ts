export * from "./dump";
export * from "./load";
