export {
  findJobOutcome,
  findNotifiableEvaluation,
  listInputsSince,
  recordEvaluationOutcome,
  type EvaluationOutcome,
} from "./outcomes";
export {
  createSubscription,
  deleteSubscription,
  listSubscriptions,
  openSubscription,
  type WebhookSecrets,
} from "./subscriptions";
