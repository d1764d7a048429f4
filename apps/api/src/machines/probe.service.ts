import type { Probe, ProbeRequest } from "@kiln/contracts";
import { HostNix } from "@kiln/evaluation";
import { MachineError, probeMachine } from "@kiln/machines";
import { FARM_KEY, type FarmKeys } from "@kiln/server";
import { Inject, Injectable } from "@nestjs/common";

/** Tries a machine from the API's host, as a worker would, and proposes its entry. */
@Injectable()
export class ProbeService {
  constructor(
    @Inject(FARM_KEY) private readonly farmKey: FarmKeys,
    private readonly nix: HostNix,
  ) {}

  async probe({ name, key = null, hostKey = null, trialBuild }: ProbeRequest): Promise<Probe> {
    try {
      const options = { farmKey: this.farmKey, localStore: () => this.nix.store(), trialBuild };
      const { fingerprint, nixVersion, cores, ...found } = await probeMachine({ name, key, hostKey }, options);
      const proposal = {
        name,
        systems: found.systems,
        key,
        maxJobs: cores ?? 1,
        speed: 1,
        supportedFeatures: found.features,
        mandatoryFeatures: [],
        hostKey: found.hostKey,
      };
      return { ok: true, fingerprint, nixVersion, cores, proposal };
    } catch (error) {
      if (!(error instanceof MachineError)) throw error;
      return { ok: false, stage: error.stage, error: error.message, remedy: error.remedy };
    }
  }
}
