import { succeedsWithin, within } from "../deadline";
import type { Host } from "../hosts/host";
import { MachineError } from "../machine-error";
import { ServeSession, type RemoteProcess } from "./serve-session";

/** How long each try gets, once its program runs, before another starts beside it. */
const PATIENCE_MS = [1000, 3000];

export interface OpenOptions {
  timeoutMs: number;
  onAbandoned?: (process: RemoteProcess) => void;
  /** Called when a try may be waiting for other sessions to close. */
  onStall?: () => void;
}

/**
 * Opens a session on a store that may be new, or whose Nix may just have been changed.
 *
 * To add tables to its database, such as those of ca-derivations, Nix waits until no other program has the store open.
 * Of two that start at once, one adds them, and the other waits for as long as that one lives. Behind a daemon it does
 * so without a word. A later program finds the tables and does not wait, so a try that stalls gets a second beside it.
 */
export async function openPastLock(host: Host, options: OpenOptions): Promise<ServeSession> {
  const tries: Promise<ServeSession>[] = [];
  let winner: ServeSession | undefined;
  try {
    for (const patience of PATIENCE_MS) {
      await new Promise<void>((started) => {
        tries.push(openStore(host, options, started));
        Promise.race(tries).then(
          () => started(),
          () => started(),
        );
      });
      if (
        await succeedsWithin(
          patience,
          Promise.race(tries).catch(() => undefined),
        )
      ) {
        return (winner = await Promise.race(tries));
      }
      options.onStall?.();
    }
    tries.push(openStore(host, options));
    return (winner = await Promise.race(tries));
  } finally {
    const dismiss = async (session: ServeSession) => {
      if (session !== winner && !(await session.abort())) options.onAbandoned?.(session.process);
    };
    void Promise.allSettled(tries.map((opening) => opening.then(dismiss)));
  }
}

/** A daemon opens the store only for the first request, so the handshake alone does not show that it is open. */
async function openStore(host: Host, { timeoutMs, onAbandoned }: OpenOptions, onStarted?: () => void) {
  const serve: Host["serve"] = (start) => host.serve(start).finally(onStarted);
  const session = await ServeSession.open({ ...host, serve }, timeoutMs, onAbandoned);
  try {
    // A session that the request has ended tells its user why.
    await within(
      timeoutMs,
      session.ping().catch(() => undefined),
      () => {
        const remedy = "Check that its nix-daemon runs, and that no other program has locked the store.";
        return new MachineError(
          "session",
          `Nix on ${host.name} did not open its store in ${timeoutMs / 1000} s`,
          remedy,
        );
      },
    );
    return session;
  } catch (error) {
    void session.abort().then((exited) => exited || onAbandoned?.(session.process));
    throw error;
  }
}
