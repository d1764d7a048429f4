import { join } from "node:path";
import type { Sql } from "@kiln/db";
import {
  forgetSession,
  pinHostKey,
  readMachineAccess,
  recordSession,
  recordAbandonedSession,
  type MachineAccess,
} from "@kiln/db/machines";
import { openLocalStore, type LocalStore } from "@kiln/local-nix";
import { MachineLink, type RemoteProcess } from "@kiln/machines";
import { Bus } from "@kiln/queue";
import { retry } from "@kiln/retry";
import { FARM_KEY, faultLog, Lease, messageOf, notice, machineSelector, SETTINGS, SQL } from "@kiln/server";
import type { Settings } from "@kiln/settings";
import { Inject, Injectable, type OnApplicationShutdown } from "@nestjs/common";

/** Saves a round trip between two steps in a row. */
const SESSION_TRUSTED_MS = 500;
const RECORD_AGAIN_MS = 1000;

/** PostgreSQL is away, or this worker has lost its lease. That says nothing against the machine. */
export class UnrecordedSession extends Error {
  /** Tells the log that the message is complete, and needs no stack. */
  readonly expected = true;
}

interface Entry {
  link: MachineLink;
  /** What the link was made for. When that changes, the link is closed once its last user has done. */
  identity: string;
  users: number;
}

/** This worker's links to the farm's machines. */
@Injectable()
export class FleetService implements OnApplicationShutdown {
  private known = new Map<number, MachineAccess>();
  private readonly entries = new Map<number, Entry>();
  private readonly records = new Set<Promise<unknown>>();
  private store: Promise<LocalStore> | undefined;
  private stopping = false;
  private readonly reach: RegExp;
  private readonly report = faultLog("machines");

  constructor(
    @Inject(SQL) private readonly sql: Sql,
    @Inject(SETTINGS) private readonly settings: Settings,
    @Inject(FARM_KEY) private readonly farmKey: string,
    private readonly lease: Lease,
    private readonly bus: Bus,
  ) {
    this.reach = new RegExp(machineSelector(settings.KILN_WORKER_MACHINES));
  }

  drives({ name }: { name: string }): boolean {
    return this.reach.test(name);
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
      if (--entry.users === 0 && this.entries.get(id) !== entry) this.record(entry.link.close());
    }
  }

  /** Hands a process that may still be running to the reaper. */
  abandon(machineId: number, process: RemoteProcess): void {
    const recorded = this.insist(() => recordAbandonedSession(this.sql, { ...process, machineId }));
    this.record(recorded.then(() => this.bus.send("revoked")));
  }

  get access() {
    return { farmKey: this.farmKey, localStore: () => (this.store ??= this.openStore()) };
  }

  async onApplicationShutdown(): Promise<void> {
    this.stopping = true;
    await Promise.all([...this.entries.values()].map(({ link }) => link.close()));
    await Promise.all(this.records);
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
    if (entry.users === 0) this.record(entry.link.close());
  }

  private link(machine: MachineAccess): MachineLink {
    const processId = this.lease.id;
    return new MachineLink(machine, {
      ...this.access,
      sessionLimits: { trustedMs: SESSION_TRUSTED_MS },
      pinHostKey: (key) => pinHostKey(this.sql, machine.id, key),
      onSessionOpened: (process) =>
        recordSession(this.sql, processId, { ...process, machineId: machine.id }).catch((cause: unknown) => {
          throw new UnrecordedSession(`A session on ${machine.name} cannot be recorded: ${messageOf(cause)}`, {
            cause,
          });
        }),
      onSessionClosed: (process, exited) => {
        if (exited) this.record(this.insist(() => forgetSession(this.sql, process.token)));
        else this.abandon(machine.id, process);
      },
    });
  }

  /** Retries while PostgreSQL is unavailable. A stopping worker need not: its sessions are abandoned with its lease. */
  private insist(write: () => Promise<void>): Promise<void> {
    return retry(write, { pauseMs: RECORD_AGAIN_MS, shouldRetry: () => !this.stopping, onRetry: this.report });
  }

  private record(action: Promise<unknown>): void {
    const tracked = action.catch(this.report).finally(() => this.records.delete(tracked));
    this.records.add(tracked);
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
