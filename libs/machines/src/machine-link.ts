import type { StorePath } from "@kiln/nix-core";
import pLimit from "p-limit";
import { collectGarbage } from "./collect-garbage";
import { unlessAborted } from "./deadline";
import { discover, type Discovery } from "./discovery";
import type { Host } from "./hosts/host";
import { DEFAULT_TIMEOUT_MS, openHost, type AccessOptions, type MachineAccess } from "./hosts/open-host";
import { Inspector } from "./inspector";
import { killProcess } from "./kill";
import { MachineError } from "./machine-error";
import type { Claims, Missing } from "./missing";
import { measureResourceUsage, type ResourceUsage } from "./resource-usage";
import { openPastLock } from "./sessions/open-past-lock";
import { ServeSession, type RemoteProcess } from "./sessions/serve-session";
import { SessionPool, type Session, type SessionLimits } from "./sessions/session-pool";
import { linkClosed } from "./ssh/connection-pool";

/** A machine that hung for a day may have hundreds of sessions without a known process id, and each needs a search. */
const SEARCHES_AT_ONCE = 8;
const STALLED_AFTER_MS = 3000;

export interface MachineLinkOptions extends AccessOptions {
  /** Called when no key is known for the host. Returns the pinned key, which another process may have pinned first. */
  pinHostKey(key: string): Promise<string>;
  /** Awaited before the session's first use. If it fails, so does the call that needed the session. */
  onSessionOpened(process: RemoteProcess): Promise<void>;
  /**
   * Unless `exited`, the process may still be running and needs a `kill`. Also called for sessions that failed to open.
   */
  onSessionClosed(process: RemoteProcess, exited: boolean): void;
  sessionLimits?: Partial<SessionLimits>;
}

/** One worker's connections and sessions to one machine. It connects when first used, and again after any loss. */
export class MachineLink {
  private host: Host | null = null;
  private readonly building: SessionPool;
  /** These are kept apart, because Nix no longer substitutes in a session that has built. */
  private readonly substituting: SessionPool;
  private readonly sessions = new Set<ServeSession>();
  private firstSession: Promise<ServeSession> | null = null;
  private readonly inspector: Inspector;
  private killing: { host: Host; users: number } | null = null;
  private readonly searching = pLimit(SEARCHES_AT_ONCE);
  private pinned: string | null = null;
  private store: string | undefined;
  private closed = false;

  constructor(
    private readonly machine: MachineAccess,
    private readonly options: MachineLinkOptions,
  ) {
    this.building = new SessionPool(() => this.openSession(), options.sessionLimits);
    this.substituting = new SessionPool(() => this.openSession(), options.sessionLimits);
    this.inspector = new Inspector({
      name: machine.name,
      discover: () => this.discover(),
      openSession: () => this.openSession(true),
      onNixChanged: () => this.renewSessions(),
    });
  }

  /** A warm session if one is idle, otherwise a new one. */
  acquire(): Promise<Session> {
    return this.building.acquire();
  }

  /** Makes the machine fetch missing paths from its own substituters. Returns those that it then has. */
  async substitute(paths: Iterable<StorePath>, signal: AbortSignal): Promise<Set<StorePath>> {
    signal.throwIfAborted();
    const acquiring = this.substituting.acquire();
    const session = await unlessAborted(signal, acquiring).catch((error: unknown) => {
      void Promise.allSettled([acquiring.then((late) => late.release(0))]);
      throw error;
    });
    try {
      const valid = await unlessAborted(
        signal,
        session.client.queryValidPaths(paths, { lock: true, substitute: true }),
      );
      session.release(0);
      return valid;
    } catch (cause) {
      // Nix watches its input only while it builds. A failed kill leaves a download, which ends by itself.
      void Promise.allSettled([session.abort().then((exited) => (exited ? undefined : this.kill(session.process)))]);
      signal.throwIfAborted();
      const message = `${this.machine.name} could not substitute: ${await session.closed}`;
      throw new MachineError("session", message, "Check the substituters in the machine's nix.conf.", { cause });
    }
  }

  /**
   * Ends a session's process and its build, whoever opened it. Resolves when they are confirmed gone, or when a forced
   * command makes killing impossible. It uses a new connection, since the usual ones may be what is stuck. Kills that
   * overlap share one, to stay below MaxStartups.
   */
  async kill(process: RemoteProcess): Promise<void> {
    const killing = (this.killing ??= { host: this.newHost(), users: 0 });
    killing.users++;
    try {
      const kill = () => killProcess(killing.host, process);
      await (process.pid === null ? this.searching(kill) : kill());
    } catch (error) {
      if (this.killing === killing) this.killing = null;
      throw error;
    } finally {
      if (--killing.users === 0) {
        killing.host.close();
        if (this.killing === killing) this.killing = null;
      }
    }
  }

  /** What the machine's Nix lacks of an entry's claims. Throws a MachineError if it fails a trial build. */
  inspect(claims: Claims, trial: boolean): Promise<Missing> {
    return this.inspector.inspect(claims, trial);
  }

  /** Leaves later steps to new sessions, which read nix.conf anew. Running builds go on. */
  renewSessions(): void {
    this.building.renew();
    this.substituting.renew();
  }

  /** The load and the free disk space. Both are null behind a forced command. */
  async resourceUsage(): Promise<ResourceUsage> {
    const host = this.mainHost();
    this.store ??= (await host.nix()).store ?? (await this.discover())?.store;
    return this.store === undefined ? { load: null, freeDisk: null } : measureResourceUsage(host, this.store);
  }

  /** Closes idle sessions first, to release their temporary roots. Busy sessions still protect their builds' inputs. */
  async collectGarbage(bytes: number): Promise<void> {
    await Promise.all([this.building.dropIdle(), this.substituting.dropIdle()].flat().map(({ ended }) => ended));
    await collectGarbage(this.mainHost(), bytes);
  }

  /** Ends every session, running builds included, and then the connections. Only `kill` works afterwards. */
  async close(): Promise<void> {
    this.closed = true;
    this.building.dropIdle();
    this.substituting.dropIdle();
    await Promise.all([...this.sessions].map((session) => session.abort()));
    this.host?.close();
  }

  /** A forced command starts Nix in place of the script. After a change of nix.conf, that may wait for older sessions. */
  private async discover(): Promise<Discovery | null> {
    const discovering = discover(this.mainHost());
    const stalled = setTimeout(() => this.renewSessions(), STALLED_AFTER_MS);
    return discovering.finally(() => clearTimeout(stalled));
  }

  /** While there is no session, the store may be new, so one opens alone: see `openPastLock`. */
  private async openSession(nixMayHaveChanged = false): Promise<ServeSession> {
    if (this.firstSession) {
      await this.firstSession;
    } else if (this.sessions.size === 0) {
      return (this.firstSession = this.startSession(true).finally(() => (this.firstSession = null)));
    }
    return this.startSession(nixMayHaveChanged);
  }

  private async startSession(mayBeLocked: boolean): Promise<ServeSession> {
    const timeoutMs = this.options.timeoutMs ?? DEFAULT_TIMEOUT_MS;
    const onAbandoned = (abandoned: RemoteProcess) => this.options.onSessionClosed(abandoned, false);
    const session = await (mayBeLocked
      ? openPastLock(this.mainHost(), { timeoutMs, onAbandoned, onStall: () => this.renewSessions() })
      : ServeSession.open(this.mainHost(), timeoutMs, onAbandoned));
    try {
      try {
        this.refuseIfClosed();
        await this.options.onSessionOpened(session.process);
      } finally {
        this.watch(session);
      }
      this.refuseIfClosed();
      return session;
    } catch (error) {
      await session.abort();
      throw error;
    }
  }

  private watch(session: ServeSession): void {
    this.sessions.add(session);
    void session.ended.then(({ exited }) => {
      this.sessions.delete(session);
      this.options.onSessionClosed(session.process, exited);
    });
  }

  private refuseIfClosed(): void {
    if (this.closed) throw linkClosed(this.machine.name);
  }

  private mainHost(): Host {
    this.refuseIfClosed();
    return (this.host ??= this.newHost());
  }

  private newHost(): Host {
    const firstContact = async (key: string) => (this.pinned ??= await this.options.pinHostKey(key));
    return openHost(this.machine, this.options, { firstContact });
  }
}
