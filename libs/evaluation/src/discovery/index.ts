export {
  AllSkippedError,
  type Argument,
  type Coverage,
  EvaluationError,
  type DiscoveryRequest,
  type DiscoverySettings,
  type FlakeTree,
  type InputAccess,
  type SourceAttrs,
  type Found,
  type FoundJob,
  type JobMeta,
  type JobSelection,
} from "./request";
export { JobFinder } from "./job-finder";
export { globMatcher } from "./walk/glob";
