export * from "./paths";
export * from "./realisations";
export * from "./upstream-paths";

export * from "./lost-paths";
