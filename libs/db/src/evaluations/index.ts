export { recordMilestones, type Milestone } from "./milestones";
export {
  addWarning,
  endEvaluation,
  ensureUploadJobset,
  requeueDroppedAndListRuns,
  lockRecipe,
  queueEvaluation,
  recipeSelection,
  storeCoverage,
  takeEvaluation,
  UPLOADS_PROJECT,
  type EvaluationRun,
  type Recipe,
} from "./queue";
export { evaluationExists, findEvaluation, listChanges, listEvaluations } from "./read";
export { storePlan, storeSources, type Plan } from "./store-jobs";
export { cancelSuperseded } from "./supersede";
export { readEvaluationLoad } from "./turns";
