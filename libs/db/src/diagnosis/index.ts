export { groupFailures } from "./failures";
export { readGraph } from "./graph";
export { findBuildOfJob, findFirstEvaluationOf, readDerivationText } from "./rebuild";
export { listEvaluationAttempts, readTimeline } from "./timeline";
