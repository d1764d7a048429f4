export { BuildsModule } from "./builds.module";
export { BuildsService } from "./builds.service";
export { LogsService } from "./logs/logs.service";
export { WaitReasons } from "./queue/wait-reasons";
export { SearchService } from "./search/search.service";
