// The settings load together, so that moving between their tabs waits for nothing.
export { OwnAccount, UserAccount } from "../accounts/account-page";
export { Users } from "../accounts/users";
export { CachePage } from "../cache/cache-page";
export { FarmAudit, ProjectAudit } from "./audit-log";
export { FarmDeliveries } from "./forges/deliveries";
export { ProjectForge } from "./forges/project-forge";
export { NewJobsetPage } from "./jobsets/new-jobset-page";
export { Credentials } from "./projects/credentials";
export { General } from "./projects/general";
export { Members } from "./projects/members";
export { Messages } from "./projects/messages";
export { NewProjectPage } from "./projects/new-project-page";
export { Notifications } from "./projects/notifications";
export { ProjectLayout } from "./projects/project-layout";
export { ProjectList } from "./projects/project-list";
export { SettingsLayout } from "./settings-layout";
