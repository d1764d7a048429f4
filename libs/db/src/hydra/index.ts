export * from "./builds";
export * from "./evaluations";
export * from "./projects";
