export { check, HydraInput, JsonObject, toSettings, Whole } from "./declarations/parse-declaration";
export { firstWarnings, isOn, unusedKeys } from "./declarations/unused-keys";
export { JobsetsService } from "./jobsets/jobsets.service";
export { checkSettings, DEFAULT_SETTINGS } from "./jobsets/recipe";
export { ProjectsModule } from "./projects.module";
export { checkChanges, ProjectsService } from "./projects.service";
export { BRANCHES, gitSourceOf, isFollowedBy, MAX_REF_LENGTH, namesRef, ownSource, seenBranch } from "./refs/following";
export { RefScanService } from "./triggers/ref-scan.service";
