export {
  type Argument,
  EvaluationError,
  type DiscoveryRequest,
  type DiscoverySettings,
  type FlakeTree,
  type InputAccess,
  type SourceAttrs,
  type Found,
  type FoundJob,
  type JobMeta,
} from "./request";
export { JobFinder } from "./job-finder";
export { globMatcher } from "./walk/glob";
