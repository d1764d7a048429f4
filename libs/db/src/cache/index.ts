export { findUnavailable, listIndexedPaths, markLost, readIndexedPaths, type IndexedPath } from "./lost-paths";
export {
  clearMachinePaths,
  deleteOldMachinePaths,
  findCachedPaths,
  insertCachePaths,
  readClosure,
  type CachePath,
  type Fetchable,
} from "./paths";
export { findRealised, type Realised } from "./realisations";
export { readUpstreamAnswers, storeUpstreamAnswers } from "./upstream-paths";
