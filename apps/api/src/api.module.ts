import { Module } from "@nestjs/common";
import { AccountsModule } from "./accounts";
import { BuildsModule } from "./builds";
import { CacheModule } from "./cache";
import { HydraModule } from "./hydra";
import { IntegrationsModule } from "./integrations";
import { MachinesModule } from "./machines";
import { MonitoringModule } from "./monitoring";
import { PlatformModule } from "./platform";
import { ProjectsModule } from "./projects";

/** Each module imports only from those before it in this list, and only through their index.ts. */
@Module({
  imports: [
    PlatformModule,
    AccountsModule,
    MachinesModule,
    CacheModule,
    BuildsModule,
    ProjectsModule,
    IntegrationsModule,
    HydraModule,
    MonitoringModule,
  ],
})
export class ApiModule {}
