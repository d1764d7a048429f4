export {
  findLatestBuild,
  listBuildIds,
  listBuildingIds,
  readBuildFacts,
  searchBuildIds,
  type BuildFacts,
  type LatestWanted,
} from "./builds";
export {
  findEvaluationFacts,
  findLatestBuiltEvaluation,
  listStorePaths,
  listWholeEvaluations,
  type EvaluationFacts,
} from "./evaluations";
export {
  labelJobset,
  labelProject,
  listLabelledProjects,
  readJobsetState,
  type JobsetLabels,
  type JobsetState,
  type LabelledProject,
  type ProjectLabels,
} from "./projects";
