import { join } from "node:path";
import {
  isBinaryCacheUrl,
  openLocalStore,
  readBuildFeatures,
  readNixConfig,
  type LocalStore,
  type NixConfig,
  type UpstreamSettings,
} from "@kiln/local-nix";
import type { Settings } from "@kiln/settings";

/** The Nix on the API's host: its configuration, and the store that evaluations use. */
export class HostNix {
  private readConfig: Promise<NixConfig> | undefined;
  private readFeatures: Promise<string[]> | undefined;
  private openStore: Promise<LocalStore> | undefined;

  constructor(private readonly settings: Settings) {}

  /** Each evaluation takes a shared lock on this file. Collecting the private store takes an exclusive one. */
  get lockFile(): string {
    return join(this.settings.KILN_DATA_DIR, "evaluator", "lock");
  }

  config(): Promise<NixConfig> {
    return (this.readConfig ??= readNixConfig());
  }

  buildFeatures(): Promise<string[]> {
    return (this.readFeatures ??= readBuildFeatures());
  }

  store(): Promise<LocalStore> {
    const folder = join(this.settings.KILN_DATA_DIR, "evaluator");
    return (this.openStore ??= this.upstreams().then((upstreams) => openLocalStore(folder, upstreams)));
  }

  async upstreams(): Promise<UpstreamSettings> {
    const { KILN_UPSTREAMS, KILN_UPSTREAM_KEYS } = this.settings;
    const { substituters, trustedPublicKeys } = await this.config();
    return {
      substituters: KILN_UPSTREAMS ?? substituters.filter(isBinaryCacheUrl),
      trustedPublicKeys: KILN_UPSTREAM_KEYS ?? trustedPublicKeys,
    };
  }
}
