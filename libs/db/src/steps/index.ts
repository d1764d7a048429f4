export {
  finishAttempt,
  undoUnstartedClaims,
  listRunningAttempts,
  setPhase,
  type Outcome,
  type Report,
} from "./attempts";
export { clearCachedFailures, listCachedFailures } from "./cached-failures";
export { claimSteps, findFreeSlot, type Claim } from "./claim";
export { listClasses, listClassesToPlace, readClasses, type ClassInUse } from "./classes";
export { clearOutgrownSizeFailures, readTimeLimits } from "./limits";
export {
  countReadySteps,
  listQueuedBuilds,
  listUnfinishedEvaluations,
  readRemainingWork,
  type Goal,
  type RemainingWork,
} from "./queue";
export { findAttemptLog, findLatestLog, readSteps, readWork, stepsBelow } from "./read";
export { bestReadySteps, giveUpOnClass } from "./ready";
export { finishResolving, listResolvingSteps, type Resolution, type ResolvingStep } from "./resolve";
export { nextRetryIn, retryDueSteps } from "./retries";
export { byId, readShares } from "./shares";
export { findUnfinishedOrFailedSteps, type Floating, type Outputs, type PlannedStep } from "./store-steps";
