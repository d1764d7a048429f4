export { hasCachedPaths, readCacheMark, recordCacheMark } from "./cache-mark";
export {
  endCollection,
  findCollection,
  findLastCollected,
  isCollecting,
  queueCollection,
  scheduleCollection,
  takeCollection,
  type CollectionRun,
} from "./collections";
export { hold, holdToPublish, holdUpload, releaseHolds } from "./holds";
export type { Retention } from "./kept";
export { deleteSomeHistory, markEvaluations } from "./old-evaluations";
export { deleteSomeSteps, markSteps } from "./old-steps";
export { markPaths, readCacheSize, sweepSomePaths } from "./paths";
export { holdInputBuild, setPinned } from "./pins";
export { listJobsetOrigins, type JobsetOrigins } from "./repositories";
export {
  claimLeftovers,
  claimUnusedUploads,
  deleteTombstones,
  identifyUnindexedPath,
  type Tombstone,
} from "./tombstones";
