export {
  deleteCommitReport,
  abandonCommitReport,
  deleteOldCommitReports,
  expectEvaluation,
  listDueCommitReports,
  listReportedJobs,
  lockCommitReport,
  saveCommitReport,
  type CommitReport,
  type CommitState,
  type CommitStatus,
} from "./commit-statuses";
export { listDeliveries, storeDelivery, storeDeliveryOutcomes, type DeliveryOutcome } from "./deliveries";
export { deleteForge, findProjectId, putForge, readForge, readWebhookSecrets, type ForgeSettings } from "./forges";
