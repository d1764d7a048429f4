import { randomUUID } from "node:crypto";
import { setImmediate as nextTurn } from "node:timers/promises";
import { ServeClient, type StorePath } from "@kiln/nix-core";
import { succeedsWithin, within } from "../deadline";
import type { Command, ExitStatus, Host } from "../hosts/host";
import { MachineError, messageOf } from "../machine-error";
import { ServeProcess } from "./serve-process";
import type { SessionLog } from "./session-log";

const DRAIN_TIMEOUT_MS = 30_000;

/** The `nix-store` behind a session, described so that any worker can kill it. */
export interface RemoteProcess {
  /** A UUID in the process's environment, which tells it from a later process with the same id. */
  token: string;
  /** Null behind a forced command, and if the connection was lost before the process had printed it. */
  pid: number | null;
}

/** A `nix-store --serve` that has completed the handshake. */
export class ServeSession {
  readonly openedAt = performance.now();
  readonly log: SessionLog;
  /** Settles soon after `abort` at the latest, even if the process lives on. */
  readonly ended: Promise<ExitStatus>;
  readonly closed: Promise<string>;
  bytesMoved = 0;
  trustedUntil = 0;
  readonly tempRoots = new Set<StorePath>();
  private giveUp: (ending: ExitStatus) => void = () => undefined;
  private over = false;

  private constructor(
    private readonly server: ServeProcess,
    readonly client: ServeClient,
    readonly process: RemoteProcess,
  ) {
    this.log = server.log;
    const givenUp = new Promise<ExitStatus>((resolve) => (this.giveUp = resolve));
    this.ended = Promise.race([server.ended, givenUp]).finally(() => (this.over = true));
    this.closed = this.ended.then(({ why }) => [`nix-store ${why}`, this.log.tail()].filter(Boolean).join(": "));
  }

  /**
   * `onAbandoned` is called for each process that may have started without becoming the session, and was not seen to
   * exit.
   */
  static async open(
    host: Host,
    timeoutMs: number,
    onAbandoned?: (process: RemoteProcess) => void,
  ): Promise<ServeSession> {
    const start = {
      token: randomUUID(),
      abandon: () => {
        onAbandoned?.({ token: start.token, pid: null });
        start.token = randomUUID();
      },
    };
    const handshake = async (command: Command) => {
      const { token } = start;
      const server = new ServeProcess(command, token);
      try {
        const client = await within(timeoutMs, ServeClient.connect(server.fromServer, server.toServer), () => {
          const remedy = "Check that the machine is not overloaded, and that no start-up file of the shell waits.";
          return new MachineError("session", `Nix on ${host.name} did not answer in ${timeoutMs / 1000} s`, remedy);
        });
        return new ServeSession(server, client, { token, pid: server.pid });
      } catch (cause) {
        const stopped = server.stop();
        void stopped.then((exited) => exited || onAbandoned?.({ token, pid: server.pid }));
        if (cause instanceof MachineError) throw cause;
        const ending = (await stopped) ? await server.ended : null;
        return { cause, ending, stderr: server.log.tail(), forced: server.pid === null };
      }
    };

    let outcome = await handshake(await host.serve(start));
    if (!(outcome instanceof ServeSession) && outcome.ending && outcome.forced && host.servePlainly) {
      // Some forced commands look at what was asked for, and let only Nix's own command line through.
      outcome = await handshake(await host.servePlainly());
    }
    if (outcome instanceof ServeSession) return outcome;
    throw explainFailedStart(host.name, outcome);
  }

  get usable(): boolean {
    return !this.over && this.client.usable;
  }

  /** The cheapest round trip that the protocol has. */
  async ping(): Promise<void> {
    await this.client.queryValidPaths([]);
  }

  /**
   * The log has no end marker, and can arrive after the build's result, since it uses another stream. Nix wrote it
   * first, though, so it is complete once a whole round trip has passed without more of it.
   */
  async drainLog(firstTrip = () => this.ping()): Promise<void> {
    const drained = async () => {
      for (let seen = -1, trip = firstTrip; seen !== this.log.received; trip = () => this.ping()) {
        seen = this.log.received;
        await trip();
        await nextTurn();
      }
    };
    if (!(await this.log.flowDuring(() => succeedsWithin(DRAIN_TIMEOUT_MS, drained())))) await this.abort();
  }

  async abort(): Promise<boolean> {
    const exited = await this.server.stop();
    if (!exited) this.giveUp({ exited, code: null, why: "was told to stop, and was not seen to exit" });
    await this.ended;
    return exited;
  }
}

interface FailedStart {
  cause: unknown;
  /** Null if no exit was seen. */
  ending: ExitStatus | null;
  stderr: string;
  /** Something else ran in place of Kiln's command. */
  forced: boolean;
}

/** Explains why no serve session started on a machine that accepted the login. */
function explainFailedStart(name: string, { cause, ending, stderr, forced }: FailedStart): MachineError {
  const nixFault = (message: string, remedy: string) => new MachineError("nix", message, remedy, { cause });
  const said = stderr || messageOf(cause);

  if (ending === null) {
    const remedy = "Check the network and the machine's load.";
    return new MachineError("session", `The session with ${name} broke off as it began: ${said}`, remedy, { cause });
  }
  // nix-daemon either rejects the handshake itself, or hands it to the real daemon, which hangs up.
  if (forced && /protocol mismatch|(EOF|reading) from daemon/.test(stderr)) {
    return nixFault(
      `The key for ${name} is forced to run nix-daemon, whose protocol Kiln does not speak`,
      `Force "nix-store --serve --write" instead (on NixOS: nix.sshServe.protocol = "ssh"), or force no command.`,
    );
  }
  if (ending.code === 127 || ending.code === 126) {
    return nixFault(
      `nix-store was not found on ${name}, on the PATH or in Nix's usual profiles: ${stderr || ending.why}`,
      "Install Nix 2.8 or later there, or name the program with ?remote-program=/path/to/nix-store in the address.",
    );
  }
  if (forced) {
    return nixFault(
      `${name} ran something other than nix-store, which ${ending.why}: ${said}`,
      `Give the user a login shell, and force no command but "nix-store --serve --write".`,
    );
  }
  if (/'\/nix\b[^']*'.*(Permission denied|Operation not permitted)/.test(stderr) && !stderr.includes("daemon")) {
    return nixFault(
      `The user on ${name} cannot write to /nix, and no Nix daemon does it for them: ${stderr}`,
      "Start nix-daemon there, with the user in trusted-users. Or give the user a store of their own, with " +
        "?remote-store=/path/to/folder after an ssh:// address.",
    );
  }
  return nixFault(
    `Nix does not work on ${name}: ${said}`,
    `Log in there as the same user, and mend what "nix-store --serve --write" complains of.`,
  );
}
