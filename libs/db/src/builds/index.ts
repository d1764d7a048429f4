export { readClosureSizes } from "./closure-size";
export { controlBuild, controlEvaluation, type Action } from "./control";
export { findBuild, listJobs } from "./read";
