import { spawn, type ChildProcessByStdio } from "node:child_process";
import { randomBytes } from "node:crypto";
import { readFileSync } from "node:fs";
import type { Readable, Writable } from "node:stream";
import { stripColours } from "@kiln/local-nix";
import { defineVisit, nixValue, type Program } from "../nix/program";
import { readLog } from "./log-lines";

export interface Command {
  program: string;
  args: string[];
  env: NodeJS.ProcessEnv;
}

/** Why a request may have stopped early. After any but the first three, the process is gone. */
export type Stop =
  | { cause: "error"; message: string }
  | { cause: "too-long" }
  /** The repl takes any "unexpected end of file" for an unfinished line of its own, and says nothing. */
  | { cause: "silence"; lastFile: string | null }
  | { cause: "crash"; message: string }
  | { cause: "memory" }
  | { cause: "killed" };

const MEMORY_POLL_MS = 50;

/** One `nix repl`, which serves one request at a time and outlives most errors. */
export class Repl {
  readonly ended: Promise<void>;
  private readonly child: ChildProcessByStdio<Writable, null, Readable>;
  private readonly secret = randomBytes(16).toString("hex");
  private request: { onReport(text: string): void; finish(stop: Stop): void } | null = null;
  private loaded = false;
  private death: Stop | null = null;
  private error: Stop | null = null;
  private lastFile: string | null = null;
  private lastWords = "";

  constructor(
    { program, args, env }: Command,
    memoryMiB: number,
    private readonly onTrace?: (message: string) => void,
  ) {
    // A process group of its own, so that the git or ssh that it runs ends with it.
    this.child = spawn(program, args, { env, cwd: "/", detached: true, stdio: ["pipe", "ignore", "pipe"] });
    // A write to a process that has died fails; its exit says why.
    this.child.stdin.on("error", () => undefined);
    readLog(this.child.stderr, {
      onMessage: (text) => this.hear(text),
      onRaw: (line) => (this.lastWords = `${this.lastWords}\n${line}`.slice(-2000)),
      onTooLong: () => (this.error = { cause: "too-long" }),
    });
    const watch = setInterval(() => {
      if (residentMiB(this.child.pid) > memoryMiB) this.kill({ cause: "memory" });
    }, MEMORY_POLL_MS);

    this.child.on("error", (error) => (this.lastWords = error.message)).on("exit", () => this.killGroup());
    this.ended = new Promise((resolve) => {
      this.child.on("close", (code, signal) => {
        clearInterval(watch);
        this.die(this.explainExit(signal ?? `status ${String(code)}`));
        resolve();
      });
    });
  }

  get alive(): boolean {
    return this.death === null;
  }

  /** Calls `visit` of walk.nix, and resolves when Nix is ready for more, or dead. */
  visit(program: Program, slices: unknown, onReport: (text: string) => void): Promise<Stop> {
    if (!this.loaded && this.alive) this.child.stdin.write(`${defineVisit(program, this.secret)}\n`);
    this.loaded = true;
    return this.send(`visit ${nixValue(slices)}`, onReport);
  }

  /** The value of an expression that JSON can hold, or why there is none. The process is killed after `seconds`. */
  async evaluate(expression: string, seconds: number): Promise<{ value: unknown } | { stop: Stop }> {
    const reports: string[] = [];
    const timer = setTimeout(() => this.kill(), seconds * 1000);
    const line = `builtins.trace ("${this.secret}" + builtins.toJSON (${expression})) null`;
    const stop = await this.send(line, (text) => reports.push(text)).finally(() => clearTimeout(timer));
    return reports[0] === undefined ? { stop } : { value: JSON.parse(reports[0]) };
  }

  private send(line: string, onReport: (text: string) => void): Promise<Stop> {
    if (this.death) return Promise.resolve(this.death);
    this.error = null;
    // The second line is a syntax error even as a continuation of the first. Nix quotes it, which marks the end.
    this.child.stdin.write(`${line}\n) # end ${this.secret}\n`);
    return new Promise((finish) => (this.request = { onReport, finish }));
  }

  kill(stop: Stop = { cause: "killed" }): void {
    if (this.death) return;
    this.die(stop);
    if (this.child.exitCode === null && this.child.signalCode === null) this.killGroup();
    this.child.stderr.destroy();
  }

  private hear(text: string): void {
    const prefix = `trace: ${this.secret}`;
    if (text.startsWith(prefix)) return this.request?.onReport(text.slice(prefix.length));
    const plain = stripColours(text);
    const file = /^(?:trace: )?evaluating file '(.*)'$/.exec(plain)?.[1];
    if (plain.includes(`# end ${this.secret}`))
      this.finish(this.error ?? { cause: "silence", lastFile: this.lastFile });
    else if (plain.startsWith("error:")) this.error = { cause: "error", message: plain };
    else if (file !== undefined) this.lastFile = file;
    else if (/^(trace|evaluation warning): /.test(plain)) this.onTrace?.(plain);
  }

  private explainExit(how: string): Stop {
    const said = this.error?.cause === "error" ? this.error.message : stripColours(this.lastWords).trim();
    if (/out of memory|bad_alloc/i.test(said)) return { cause: "memory" };
    return { cause: "crash", message: said.includes("error:") ? said : `error: Nix ended with ${how}\n${said}`.trim() };
  }

  private die(stop: Stop): void {
    this.death ??= stop;
    this.finish(this.death);
  }

  private finish(stop: Stop): void {
    this.request?.finish(stop);
    this.request = null;
  }

  private killGroup(): void {
    try {
      if (this.child.pid !== undefined) process.kill(-this.child.pid, "SIGKILL");
    } catch {
      // The group is empty already.
    }
  }
}

/** Zero once the process has gone, and on a system without /proc. */
function residentMiB(pid: number | undefined): number {
  try {
    const status = readFileSync(`/proc/${String(pid)}/status`, "latin1");
    return Number((/^RssAnon:\s*(\d+)/m.exec(status) ?? /^VmRSS:\s*(\d+)/m.exec(status))?.[1] ?? 0) / 1024;
  } catch {
    return 0;
  }
}
