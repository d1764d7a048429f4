import { Module } from "@nestjs/common";
import { PlatformModule } from "../platform";
import { MachinesFileService } from "./machines-file.service";
import { MachinesController } from "./machines.controller";
import { MachinesService } from "./machines.service";
import { ProbeService } from "./probe.service";
import { SshKeyController } from "./ssh-key/ssh-key.controller";
import { SshKeyService } from "./ssh-key/ssh-key.service";

/** The list of build machines, from the machines file and from the API. */
@Module({
  imports: [PlatformModule],
  controllers: [MachinesController, SshKeyController],
  providers: [MachinesFileService, MachinesService, ProbeService, SshKeyService],
})
export class MachinesModule {}
