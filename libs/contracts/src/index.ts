export * from "./builds";
export * from "./evaluations";
export * from "./inputs";
export * from "./machines";
export * from "./statuses";
export * from "./values";
export * from "./jobsets";
export * from "./queue";
