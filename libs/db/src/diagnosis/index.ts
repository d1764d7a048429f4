export { groupFailures } from "./failures";
export { readGraph } from "./graph";
export { findEarlierBuild, readDerivationText } from "./rebuild";
export { listEvaluationAttempts, readTimeline } from "./timeline";
