export { addBuiltSystems, readBuiltSystems } from "./built-systems";
export {
  findLatestEvaluation,
  finishCheck,
  msUntilNextPoll,
  takeCheck,
  type Check,
  type PastEvaluation,
} from "./checks";
export { findFollowingBack, findLatestSuccess, setFollows, triggerFollowers, type JobName } from "./follows";
export {
  changeJobset,
  createJobset,
  DECLARATION_JOB,
  DECLARATION_JOBSET,
  declareJobsets,
  deleteJobset,
  findJobset,
  labelDeclared,
  listJobsets,
  storeCiConfig,
  triggerJobset,
  undeclaredSettings,
  type DeclaredJobset,
  type JobsetRow,
} from "./jobsets";
export {
  changeProject,
  createProject,
  deleteCredential,
  deleteProject,
  findProject,
  listProjects,
  putCredential,
  readCredentials,
} from "./projects";
export { listCandidateJobsets, triggerByPush, type CandidateJobset } from "./pushes";
export { findBase, finishRefCheck, takeRefCheck, type RefCheck, type RefOutcome } from "./ref-checks";
export {
  finishRefScan,
  msUntilNextRefScan,
  readOpenRefs,
  takeRefScan,
  type RefScan,
  type RefScanOutcome,
} from "./ref-scans";
export {
  approveCommit,
  closeRef,
  findOpenPullRequest,
  listRefs,
  MAX_OPEN_REFS,
  recordRef,
  triggerRef,
  type RefChange,
  type SeenRef,
} from "./refs";
