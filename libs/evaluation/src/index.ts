export { EvaluationError, globMatcher } from "./discovery";
export { Evaluator, type EvaluatorDependencies } from "./evaluator";
export {
  flakeReferenceAt,
  GitError,
  gitInputAt,
  isCredentialPrefix,
  parseFlakeReference,
  parseGitInput,
  pathOnForge,
  printable,
  repositoryKey,
  repositoryKeys,
  type GitSource,
} from "./git";
export { HostNix } from "./host/host-nix";
export {
  checkInputs,
  InputError,
  isFlakeReferenceIn,
  isOwnJob,
  parseInput,
  refuseUnusedWords,
  unlocked,
  unusedWords,
  type JobsetAddress,
} from "./inputs/parse";
export type { EvaluationResult } from "./run";
