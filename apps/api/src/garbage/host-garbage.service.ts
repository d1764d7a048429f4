import type { Sql } from "@kiln/db";
import { findLastCollected, listJobsetOrigins, type JobsetOrigins } from "@kiln/db/garbage";
import { LocalNixError, runNix } from "@kiln/local-nix";
import { Bus } from "@kiln/queue";
import { ReconcileLoop, SETTINGS, SQL } from "@kiln/server";
import type { Settings } from "@kiln/settings";
import { Inject, Injectable, type OnApplicationBootstrap, type OnModuleDestroy } from "@nestjs/common";
import { HostNixService } from "../evaluations/host-nix.service";
import { GitError } from "../git";
import { InputError, parseInput } from "../inputs/parse-input";
import { RepositoriesService } from "../inputs/repositories.service";
import { withFileLock } from "./file-lock";

const DAY_MS = 24 * 3600 * 1000;
/** Evaluations wait while the store is collected, so it is done in turns. */
const TURN_MS = 30_000;

/** What lies in this API's own data folder. Every API sees to that after each collection, whichever ran it. */
@Injectable()
export class HostGarbageService implements OnApplicationBootstrap, OnModuleDestroy {
  private readonly loop = new ReconcileLoop("garbage", () => this.round());
  private readonly stopping = new AbortController();
  /** The last collection that this process knows of. */
  private seen: number | null = null;
  private storeDue = false;

  constructor(
    @Inject(SQL) private readonly sql: Sql,
    @Inject(SETTINGS) private readonly settings: Settings,
    private readonly bus: Bus,
    private readonly nix: HostNixService,
    private readonly repositories: RepositoriesService,
  ) {}

  async onApplicationBootstrap(): Promise<void> {
    this.seen = await findLastCollected(this.sql);
    this.bus.listen(["garbage"], this.loop.wake);
  }

  onModuleDestroy(): Promise<void> {
    this.stopping.abort();
    return this.loop.stop();
  }

  /** Counts, and unless it pretends deletes, the mirrors that no jobset names and that have not been read lately. */
  async collectMirrors(pretend: boolean, signal: AbortSignal): Promise<number> {
    const { mirrors } = this.repositories;
    const named = new Set<string>();
    for (let after: number | undefined = 0; after !== undefined;) {
      const jobsets: JobsetOrigins[] = await listJobsetOrigins(this.sql, after);
      for (const jobset of jobsets)
        for (const url of urlsOf(jobset)) named.add(mirrors.homeOf(String(jobset.projectId), url));
      after = jobsets.at(-1)?.id;
    }
    let count = 0;
    for (const mirror of await mirrors.list()) {
      if (named.has(mirror.home) || mirror.usedAt > Date.now() - this.settings.KILN_GC_GRACE_DAYS * DAY_MS) continue;
      if (pretend || (await withFileLock(mirror.lock, "alone, if free", signal, () => mirror.remove())) !== "busy")
        count++;
    }
    return count;
  }

  private async round(): Promise<void> {
    const last = await findLastCollected(this.sql);
    if (last !== this.seen) {
      this.seen = last;
      this.storeDue = true;
      await this.collectMirrors(false, this.stopping.signal);
    }
    if (this.storeDue) await this.collectStore();
  }

  /** The host's own store belongs to its administrator. */
  private async collectStore(): Promise<void> {
    const store = await this.nix.store();
    this.storeDue = false;
    if (store.reason === null) return;
    const signal = AbortSignal.any([this.stopping.signal, AbortSignal.timeout(TURN_MS)]);
    const result = await withFileLock(this.nix.lockFile, "alone, if free", signal, () =>
      runNix("nix-store", [...store.args, "--gc", "--quiet"], { env: store.env, signal }),
    );
    if (result === "busy" || signal.aborted) this.storeDue = true;
    else if (!result.ok) throw new LocalNixError(`The evaluator's store could not be collected: ${result.stderr}`);
  }
}

function urlsOf(jobset: JobsetOrigins): string[] {
  const { source, inputs } = jobset;
  const flake = source?.kind === "flake";
  return (flake ? [{ type: "git", value: source.reference } as const] : Object.values(inputs)).flatMap((input) => {
    try {
      const parsed = parseInput(input, jobset, flake);
      return parsed.type === "git" ? parsed.source.url : [];
    } catch (error) {
      // What cannot be parsed has never been fetched.
      if (error instanceof InputError || error instanceof GitError) return [];
      throw error;
    }
  });
}
