import { Module } from "@nestjs/common";
import { AccountsModule } from "../accounts";
import { BuildsModule } from "../builds";
import { CacheModule } from "../cache";
import { PlatformModule } from "../platform";
import { ProjectsModule } from "../projects";
import { HydraBuildsController } from "./hydra-builds.controller";
import { HydraBuildsService } from "./hydra-builds.service";
import { HydraEvaluationsController } from "./hydra-evaluations.controller";
import { HydraFarmController } from "./hydra-farm.controller";
import { HydraJobsController } from "./hydra-jobs.controller";
import { HydraLoginController } from "./hydra-login.controller";
import { HydraProjectsController } from "./hydra-projects.controller";
import { HydraProjectsService } from "./hydra-projects.service";
import { ImportController } from "./import.controller";
import { ImportService } from "./import.service";

/** Hydra's routes, as a translation over the other modules. */
@Module({
  imports: [PlatformModule, AccountsModule, CacheModule, BuildsModule, ProjectsModule],
  controllers: [
    HydraBuildsController,
    HydraEvaluationsController,
    HydraFarmController,
    HydraJobsController,
    HydraLoginController,
    HydraProjectsController,
    ImportController,
  ],
  providers: [HydraBuildsService, HydraProjectsService, ImportService],
})
export class HydraModule {}
