export {
  type Argument,
  EvaluationError,
  type EvaluationRequest,
  type EvaluatorSettings,
  type Found,
  type FoundJob,
  type JobMeta,
} from "./evaluation";
export { Evaluator } from "./evaluator";
export { globMatcher } from "./walk/glob";
