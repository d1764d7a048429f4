import { Module } from "@nestjs/common";
import { PlatformModule } from "../platform";
import { DeclarationsService } from "./declarations/declarations.service";
import { JobsetsController } from "./jobsets/jobsets.controller";
import { JobsetsService } from "./jobsets/jobsets.service";
import { ProjectsController } from "./projects.controller";
import { ProjectsService } from "./projects.service";
import { RefsController } from "./refs/refs.controller";
import { RefsService } from "./refs/refs.service";
import { CheckService } from "./triggers/check.service";
import { RefCheckService } from "./triggers/ref-check.service";
import { RefScanService } from "./triggers/ref-scan.service";
import { TriggersService } from "./triggers/triggers.service";

/** Projects and jobsets, with their branches and pull requests, and the triggers that queue their evaluations. */
@Module({
  imports: [PlatformModule],
  controllers: [JobsetsController, ProjectsController, RefsController],
  providers: [
    CheckService,
    DeclarationsService,
    JobsetsService,
    ProjectsService,
    RefCheckService,
    RefsService,
    RefScanService,
    TriggersService,
  ],
  exports: [JobsetsService, ProjectsService, RefScanService],
})
export class ProjectsModule {}
