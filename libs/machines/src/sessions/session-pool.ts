import type { ServeClient, StorePath } from "@kiln/nix-core";
import { succeedsWithin } from "../deadline";
import type { RemoteProcess, ServeSession } from "./serve-session";

/** A serve session, borrowed from the pool. After `release`, its methods no longer touch the session. */
export interface Session {
  readonly client: ServeClient;
  readonly process: RemoteProcess;
  /**
   * Paths known to be on the machine, which this session protects from the garbage collector. Its users add to them.
   */
  readonly tempRoots: Set<StorePath>;
  /** Why it ended, with the end of its standard error, without colours. */
  readonly closed: Promise<string>;
  /** Sets the listener for the standard error, which carries the log of a build. */
  onLog(listener: ((chunk: Buffer) => void) | null): void;
  pauseLog(): void;
  resumeLog(): void;
  /**
   * After a build: resolves once all of its log has been delivered, paused or not, or the session has ended. That takes
   * a round trip, which `firstTrip` can put to use.
   */
  drainLog(firstTrip?: () => Promise<void>): Promise<void>;
  /** Returns it to the pool, with no call pending. */
  release(bytesMoved: number): void;
  /** Fails pending calls at once and ends a running build. Resolves with whether the process was seen to exit. */
  abort(): Promise<boolean>;
}

/**
 * Every path that a session touches is a temporary root of the garbage collector, so sessions must not last for ever.
 */
export interface SessionLimits {
  maxAgeMs: number;
  maxBytes: number;
  maxIdleMs: number;
  /** For this long after a use, a session is assumed to be alive, and is not pinged. */
  trustedMs: number;
}

const DEFAULT_LIMITS: SessionLimits = {
  maxAgeMs: 15 * 60_000,
  maxBytes: 2 * 1024 ** 3,
  maxIdleMs: 5 * 60_000,
  trustedMs: 0,
};
const PING_TIMEOUT_MS = 5000;

/** Keeps sessions warm between their uses. */
export class SessionPool {
  private readonly idle = new Map<ServeSession, NodeJS.Timeout>();
  private readonly limits: SessionLimits;
  private renewedAt = -Infinity;

  constructor(
    private readonly open: () => Promise<ServeSession>,
    limits: Partial<SessionLimits> = {},
  ) {
    this.limits = { ...DEFAULT_LIMITS, ...limits };
  }

  async acquire(): Promise<Session> {
    for (let session = this.takeIdle(); session; session = this.takeIdle()) {
      if (!session.usable) {
        void session.abort();
      } else if (performance.now() < session.trustedUntil || (await succeedsWithin(PING_TIMEOUT_MS, session.ping()))) {
        return this.lend(session);
      } else {
        // A session that is open but silent has lost its network, so the other idle ones would time out too.
        const silent = session.client.usable;
        void session.abort();
        if (silent) this.dropIdle();
      }
    }
    return this.lend(await this.open());
  }

  /** Starts closing the idle sessions, and returns them. */
  dropIdle(): ServeSession[] {
    const sessions = [...this.idle.keys()];
    for (let session = this.takeIdle(); session; session = this.takeIdle()) void session.abort();
    return sessions;
  }

  /** Uses none of the present sessions again. Those that are lent out close when they come back. */
  renew(): void {
    this.renewedAt = performance.now();
    this.dropIdle();
  }

  /** Takes the most recently used session, so that surplus ones reach their idle limit. */
  private takeIdle(): ServeSession | undefined {
    const session = [...this.idle.keys()].at(-1);
    if (!session) return undefined;
    clearTimeout(this.idle.get(session));
    this.idle.delete(session);
    return session;
  }

  private putBack(session: ServeSession, bytesMoved: number): void {
    session.log.reset();
    session.bytesMoved += bytesMoved;
    session.trustedUntil = performance.now() + this.limits.trustedMs;
    const lifeLeft = session.openedAt + this.limits.maxAgeMs - performance.now();
    const spent = lifeLeft <= 0 || session.bytesMoved >= this.limits.maxBytes || session.openedAt < this.renewedAt;
    if (!session.usable || spent) {
      void session.abort();
      return;
    }
    const expire = () => {
      this.idle.delete(session);
      void session.abort();
    };
    this.idle.set(session, setTimeout(expire, Math.min(lifeLeft, this.limits.maxIdleMs)).unref());
  }

  /**
   * Wraps a session for one user, whose late calls from a timer or a slow write must not reach the next user's build.
   */
  private lend(session: ServeSession): Session {
    let state: "held" | "released" | "aborted" = "held";
    return {
      client: session.client,
      process: session.process,
      tempRoots: session.tempRoots,
      closed: session.closed,
      onLog(listener) {
        if (state !== "released") session.log.listener = listener;
      },
      pauseLog() {
        if (state === "held") session.log.pause();
      },
      resumeLog() {
        if (state === "held") session.log.resume();
      },
      drainLog: (firstTrip) => (state === "held" ? session.drainLog(firstTrip) : Promise.resolve()),
      release: (bytesMoved) => {
        if (state !== "held") return;
        state = "released";
        this.putBack(session, bytesMoved);
      },
      abort() {
        if (state === "released") return Promise.resolve(false);
        state = "aborted";
        return session.abort();
      },
    };
  }
}
