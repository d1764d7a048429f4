export { listRecentEvaluations } from "./evaluations";
export { readGrid } from "./grid";
export { findFirstFailure, listJobRuns, readSinceLastSuccess, type PastInputs } from "./job";
