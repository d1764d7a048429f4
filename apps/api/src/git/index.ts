export { isCredentialPrefix, type GitAccess, type GitCredential } from "./credentials";
export { lockedFlakeReference, parseFlakeReference } from "./flake-reference";
export { GitError } from "./git-error";
export { GitMirrors } from "./git-mirrors";
export type { GitCommit, GitRevision } from "./history";
export { isLocalRepository } from "./location";
export { parseGitInput, type GitSource } from "./source";
