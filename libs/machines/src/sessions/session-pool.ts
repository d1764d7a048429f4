import { succeedsWithin } from "../deadline";
import type { ServeSession } from "./serve-session";
import type { Session } from "./session";

/** A session keeps all that it has touched from the machine's garbage collector, so none may last for ever. */
export interface SessionLimits {
  maxAgeMs: number;
  maxBytes: number;
  maxIdleMs: number;
  /** For this long after a use, it is taken to be alive without being asked. */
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
        // One that is silent, and not closed, has a dead network behind it. Waiting for each other one is in vain.
        const silent = session.client.usable;
        void session.abort();
        if (silent) this.dropIdle();
      }
    }
    return this.lend(await this.open());
  }

  /** Gives the sessions that it has begun to close. */
  dropIdle(): ServeSession[] {
    const sessions = [...this.idle.keys()];
    for (let session = this.takeIdle(); session; session = this.takeIdle()) void session.abort();
    return sessions;
  }

  /** The one used last, so that those which are not needed reach their idle limit. */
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
    if (!session.usable || lifeLeft <= 0 || session.bytesMoved >= this.limits.maxBytes) {
      void session.abort();
      return;
    }
    const expire = () => {
      this.idle.delete(session);
      void session.abort();
    };
    this.idle.set(session, setTimeout(expire, Math.min(lifeLeft, this.limits.maxIdleMs)).unref());
  }

  /** A holder's late call, from a timer or a slow write, must not reach the build of the next holder. */
  private lend(session: ServeSession): Session {
    let state: "held" | "released" | "aborted" = "held";
    return {
      client: session.client,
      process: session.process,
      held: session.held,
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
