export {
  durationKey,
  estimateDuration,
  JOBSET_AVERAGE_WEIGHT,
  NAME_AVERAGE_WEIGHT,
  VERSION_PATTERN,
} from "./durations";
export { estimateFinish } from "./estimate-finish";
export {
  CHECKS_AT_ONCE,
  EVALUATION_USAGE_WINDOW,
  nextEvaluation,
  projectsAtCheckLimit,
  whyEvaluationWaits,
  type EvaluationLane,
  type EvaluationLoad,
} from "./evaluation-turns";
export {
  inheritDemands,
  preferLighterJobset,
  raiseDependencies,
  raiseStep,
  type ChoosePayer,
  type Demand,
  type StoredStep,
} from "./inherit";
export {
  allowsMore,
  DEFAULT_LIMITS,
  limitsBelow,
  timeLimits,
  type ExceededLimit,
  type TimeLimits,
  type Wanters,
} from "./limits";
export { canTake, freeSlots, machinesFor, type Machine, type StepClass } from "./matching";
export {
  AFTER_SHARES,
  chooseWindow,
  compareBy,
  MAX_CLASSES,
  MAX_WINDOW,
  OLDEST_FIRST,
  ORDER_IN_JOBSET,
  USAGE_HALF_LIFE,
  windowSize,
  type ReadyStep,
  type Share,
  type SortKey,
} from "./order";
export { place, type Candidate, type Placement, type Situation } from "./place";
export type { UnfinishedStep } from "./rehearsal";
export {
  backoffMs,
  DOUBTFUL_FAILURE_LIFETIME,
  FAULTS_RESET_AFTER,
  LOST_INPUT_WINDOW,
  MAX_WORKERS_LOST,
  pauseAfterFailure,
  pauseAfterRefusal,
  TRIES_IN_DOUBT,
  retryAfter,
  retryAfterLostWorker,
  type Doubt,
  type Interruption,
} from "./retry";
export { admitToWorker, isSuspect, mayJoinWorker } from "./suspects";
export { someOf, whyClassWaits, whyRedisBlocks, type RedisReach, type Wait } from "./why";
