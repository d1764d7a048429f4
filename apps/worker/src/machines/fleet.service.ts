import { join } from "node:path";
import type { Sql } from "@kiln/db";
import {
  forgetSession,
  pinHostKey,
  readMachineAccess,
  recordAbandonedSession,
  recordSession,
  type MachineAccess,
} from "@kiln/db/machines";
import { openLocalStore, type LocalStore } from "@kiln/local-nix";
import { MachineLink, type FarmKey, type RemoteProcess } from "@kiln/machines";
import { Bus } from "@kiln/queue";
import { retry } from "@kiln/retry";
import { FARM_KEY, faultLog, Lease, machineSelector, messageOf, notice, SETTINGS, SQL, willRecur } from "@kiln/server";
import type { Settings } from "@kiln/settings";
import { Inject, Injectable, type OnApplicationShutdown } from "@nestjs/common";

/** A session that was used this recently is not pinged first, which saves a round trip between two steps. */
const SESSION_TRUSTED_MS = 500;
const RETRY_WRITE_MS = 1000;

/**
 * A session could not be recorded, since PostgreSQL is unavailable or the lease is lost. The machine is not at fault.
 */
export class SessionRecordError extends Error {
  /** Tells the log that the message is complete, and needs no stack. */
  readonly expected = true;
}

interface Entry {
  link: MachineLink;
  /** The address, keys and lease that the link was made with. If they change, it is closed after its last user. */
  identity: string;
  users: number;
}

/** This worker's links to the farm's machines. */
@Injectable()
export class FleetService implements OnApplicationShutdown {
  private known = new Map<number, MachineAccess>();
  private readonly entries = new Map<number, Entry>();
  private readonly pending = new Set<Promise<unknown>>();
  private store: Promise<LocalStore> | undefined;
  private stopping = false;
  private readonly selector: RegExp;
  private readonly report = faultLog("machines");

  constructor(
    @Inject(SQL) private readonly sql: Sql,
    @Inject(SETTINGS) private readonly settings: Settings,
    @Inject(FARM_KEY) private readonly farmKey: FarmKey,
    private readonly lease: Lease,
    private readonly bus: Bus,
  ) {
    this.selector = new RegExp(machineSelector(settings.KILN_WORKER_MACHINES));
  }

  drives({ name }: { name: string }): boolean {
    return this.selector.test(name);
  }

  nameOf(id: number): string | undefined {
    return this.known.get(id)?.name;
  }

  async refresh(): Promise<MachineAccess[]> {
    const machines = (await readMachineAccess(this.sql)).filter((machine) => this.drives(machine));
    this.known = new Map(machines.map((machine) => [machine.id, machine]));
    for (const [id, entry] of this.entries) {
      const machine = this.known.get(id);
      if (!machine || machine.removed || this.identity(machine) !== entry.identity) this.retire(id, entry);
    }
    return machines;
  }

  async use<T>(id: number, action: (link: MachineLink, machine: MachineAccess) => Promise<T>): Promise<T> {
    if (!this.known.has(id)) await this.refresh();
    const machine = this.known.get(id);
    if (!machine) throw new Error(`Machine ${id} has been removed`);
    const entry = this.entry(machine);
    entry.users++;
    try {
      return await action(entry.link, machine);
    } finally {
      if (--entry.users === 0 && this.entries.get(id) !== entry) this.track(entry.link.close());
    }
  }

  /** Hands a process that may still be running to the reaper. */
  private abandon(machineId: number, process: RemoteProcess): void {
    const recorded = this.retryWrite(() => recordAbandonedSession(this.sql, { ...process, machineId }));
    this.track(recorded.then(() => this.bus.send("revoked")));
  }

  get access() {
    return { farmKey: this.farmKey, localStore: () => (this.store ??= this.openStore()) };
  }

  async onApplicationShutdown(): Promise<void> {
    this.stopping = true;
    await Promise.all([...this.entries.values()].map(({ link }) => link.close()));
    await Promise.all(this.pending);
  }

  private entry(machine: MachineAccess): Entry {
    const identity = this.identity(machine);
    const old = this.entries.get(machine.id);
    if (old?.identity === identity) return old;
    if (old) this.retire(machine.id, old);
    const entry = { link: this.link(machine), identity, users: 0 };
    this.entries.set(machine.id, entry);
    return entry;
  }

  // Sessions are recorded under the lease, so those of a lost lease are not used again.
  private identity({ name, key, hostKey, addedAt }: MachineAccess): string {
    return JSON.stringify([name, key, hostKey, addedAt, this.lease.id]);
  }

  private retire(id: number, entry: Entry): void {
    this.entries.delete(id);
    if (entry.users === 0) this.track(entry.link.close());
  }

  private link(machine: MachineAccess): MachineLink {
    const processId = this.lease.id;
    return new MachineLink(machine, {
      ...this.access,
      sessionLimits: { trustedMs: SESSION_TRUSTED_MS },
      pinHostKey: (key) => pinHostKey(this.sql, machine.id, key),
      onSessionOpened: (process) =>
        recordSession(this.sql, processId, { ...process, machineId: machine.id }).catch((cause: unknown) => {
          throw new SessionRecordError(`A session on ${machine.name} cannot be recorded: ${messageOf(cause)}`, {
            cause,
          });
        }),
      onSessionClosed: (process, exited) => {
        if (exited) this.track(this.retryWrite(() => forgetSession(this.sql, process.token)));
        else this.abandon(machine.id, process);
      },
    });
  }

  /** Retries while PostgreSQL is unavailable. A stopping worker need not: its sessions are abandoned with its lease. */
  private retryWrite(write: () => Promise<void>): Promise<void> {
    return retry(write, {
      pauseMs: RETRY_WRITE_MS,
      shouldRetry: (error) => !this.stopping && !willRecur(error),
      onRetry: this.report,
    });
  }

  private track(action: Promise<unknown>): void {
    const tracked = action.catch(this.report).finally(() => this.pending.delete(tracked));
    this.pending.add(tracked);
  }

  private async openStore(): Promise<LocalStore> {
    try {
      const store = await openLocalStore(join(this.settings.KILN_DATA_DIR, "localhost"));
      if (store.reason !== null) notice(`localhost builds in a private store, ${store.root}: ${store.reason}`);
      return store;
    } catch (error) {
      this.store = undefined;
      throw error;
    }
  }
}
