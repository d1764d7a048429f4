export { isCredentialPrefix, secretFor, type GitAccess, type GitCredential } from "./credentials";
export {
  flakeReferenceAt,
  FORGE_HOSTS,
  forgeUrl,
  lockedFlakeReference,
  parseFlakeReference,
  type FlakeSource,
} from "./flake-reference";
export { GitError, printable, quote } from "./git-error";
export { GitMirrors } from "./git-mirrors";
export type { GitCommit, GitRevision } from "./history";
export { isLocalRepository, parseLocation } from "./location";
export type { RemoteRefs } from "./remote";
export { gitInputAt, parseGitInput, unknownGitOptions, type GitSource } from "./source";
export { pathOnForge, repositoryKey, repositoryKeys } from "./repository-key";
