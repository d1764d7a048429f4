import { join } from "node:path";
import { openLocalStore, readNixConfig, type LocalStore, type NixConfig, type Upstreams } from "@kiln/local-nix";
import { notice, SETTINGS } from "@kiln/server";
import type { Settings } from "@kiln/settings";
import { Inject, Injectable, type OnModuleInit } from "@nestjs/common";
import { Evaluator } from "../evaluator";
import { ScratchService } from "./scratch.service";

/** The Nix on the API's host: its configuration, and the store that evaluations use. */
@Injectable()
export class HostNixService implements OnModuleInit {
  private readConfig: Promise<NixConfig> | undefined;
  private madeEvaluator: Evaluator | undefined;
  private openStore: Promise<LocalStore> | undefined;

  constructor(
    @Inject(SETTINGS) private readonly settings: Settings,
    private readonly scratch: ScratchService,
  ) {}

  async onModuleInit(): Promise<void> {
    const obstacle = await (await this.evaluator()).jailObstacle();
    if (obstacle !== null) notice(`Evaluations are guarded by Nix's restricted mode alone: ${obstacle}`);
  }

  async evaluator(): Promise<Evaluator> {
    const store = await this.store();
    return (this.madeEvaluator ??= new Evaluator(store, {
      processes: this.settings.KILN_EVAL_PROCESSES,
      memoryMiB: this.settings.KILN_EVAL_MEMORY_MIB,
      timeoutSeconds: this.settings.KILN_EVAL_TIMEOUT,
      maxDepth: this.settings.KILN_EVAL_MAX_DEPTH,
      maxJobs: this.settings.KILN_EVAL_MAX_JOBS,
      allowedUris: this.settings.KILN_ALLOWED_URIS,
      scratch: this.scratch.folder,
    }));
  }

  /** Evaluations share the lock on this file, and the collector of the private store needs it alone. */
  get lockFile(): string {
    return join(this.settings.KILN_DATA_DIR, "evaluator", "lock");
  }

  config(): Promise<NixConfig> {
    return (this.readConfig ??= readNixConfig());
  }

  store(): Promise<LocalStore> {
    const folder = join(this.settings.KILN_DATA_DIR, "evaluator");
    return (this.openStore ??= this.upstreams().then((upstreams) => openLocalStore(folder, upstreams)));
  }

  async upstreams(): Promise<Upstreams> {
    const { KILN_UPSTREAMS, KILN_UPSTREAM_KEYS } = this.settings;
    const { substituters, trustedPublicKeys } = await this.config();
    return {
      // Nix knows further kinds of store, which are not binary caches.
      substituters: KILN_UPSTREAMS ?? substituters.filter((url) => /^(https?|file):\/\//.test(url)),
      trustedPublicKeys: KILN_UPSTREAM_KEYS ?? trustedPublicKeys,
    };
  }
}
