import { Readable, Writable } from "node:stream";
import { finished } from "node:stream/promises";
import { succeedsWithin } from "../deadline";
import type { Command, ExitStatus } from "../hosts/host";
import { HandshakeFinder } from "./handshake";
import { SessionLog } from "./session-log";

const LAST_OUTPUT_MS = 1000;
const HANG_UP_AFTER_MS = 1500;
const EXIT_WAIT_MS = 2500;

/**
 * A running `nix-store --serve`. The protocol runs over streams of its own, because destroying those fails a pending
 * call at once, while the real ones stay open to show the process's exit.
 */
export class ServeProcess {
  readonly fromServer: Readable;
  readonly toServer: Writable;
  readonly log: SessionLog;
  /** Settles once the last output is in. */
  readonly ended: Promise<ExitStatus>;
  private readonly handshake: HandshakeFinder;
  private stopping: Promise<boolean> | null = null;

  constructor(
    private readonly command: Command,
    token: string,
  ) {
    this.log = new SessionLog(command.stderr, () => {
      if (!this.stopping) this.fromServer.destroy(new Error("it prints without end outside a build"));
      void this.stop();
    });
    this.handshake = new HandshakeFinder(token);
    this.toServer = new Writable({ write: (chunk: Buffer, _, done) => command.write(chunk, done) });
    this.fromServer = new Readable({ read: () => command.stdout.resume() });
    // The serve client reports this error, once it has been created.
    this.fromServer.on("error", () => undefined);
    command.stdout.on("data", (chunk: Buffer) => {
      const bytes = this.fromServer.destroyed ? null : this.handshake.take(chunk);
      if (bytes && !this.fromServer.push(bytes)) command.stdout.pause();
    });
    command.stdout.on("end", () => this.fromServer.push(null));
    command.stdout.on("error", () => this.disconnect());
    this.ended = this.watch();
  }

  get pid(): number | null {
    return this.command.pid ?? this.handshake.pid;
  }

  /** Closes the input, which makes Nix kill its build and exit. Resolves with whether the exit was seen. */
  stop(): Promise<boolean> {
    return (this.stopping ??= this.closeAndWait());
  }

  private async closeAndWait(): Promise<boolean> {
    this.disconnect();
    this.command.closeInput();
    const { ended } = this.command;
    return this.log.flowDuring(async () => {
      if (!(await succeedsWithin(HANG_UP_AFTER_MS, ended))) this.command.hangUp();
      return (await succeedsWithin(EXIT_WAIT_MS, ended)) && (await ended).exited;
    });
  }

  private async watch(): Promise<ExitStatus> {
    const { stdout, stderr } = this.command;
    const outputs = Promise.allSettled([stdout, stderr].map((stream) => finished(stream, { writable: false })));
    const ending = await this.command.ended;
    await this.log.flowDuring(() => succeedsWithin(LAST_OUTPUT_MS, outputs));
    this.disconnect();
    this.command.hangUp();
    return ending;
  }

  private disconnect(): void {
    this.fromServer.destroy();
    this.toServer.destroy();
    this.command.stdout.resume();
  }
}
