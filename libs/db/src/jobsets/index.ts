export * from "./checks";
export * from "./follows";
export * from "./jobsets";
export * from "./projects";
export * from "./ref-checks";
export * from "./refs";
export * from "./ref-scans";

export * from "./pushes";
