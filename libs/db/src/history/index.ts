export { listRecentEvaluations } from "./evaluations";
export { readGrid } from "./grid";
export { findFirstFailure, listJobRuns } from "./job";
