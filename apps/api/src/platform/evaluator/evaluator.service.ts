import { fork, type ChildProcess } from "node:child_process";
import { once } from "node:events";
import { join } from "node:path";
import { jailConsequence, type MissingJail } from "@kiln/contracts";
import { Bus } from "@kiln/queue";
import { notice } from "@kiln/server";
import { Injectable, type OnApplicationShutdown, type OnModuleInit } from "@nestjs/common";
import {
  decodeError,
  type ArgumentOf,
  type FromEvaluator,
  type Method,
  type ResultOf,
  type ToEvaluator,
} from "./messages";

/** The bundle of main.ts in this folder. */
const PROGRAM = join(import.meta.dirname, "evaluator.js");

/**
 * Calls the `Evaluator` in a child process. There its hashing, parsing and file work have their own event loop and their own
 * thread pool, so no repository can slow down the cache. A worker thread would share the pool. If the process dies, the
 * calls in flight fail and the next call starts another.
 */
@Injectable()
export class EvaluatorService implements OnModuleInit, OnApplicationShutdown {
  /** Found out once, when the API starts. */
  missingJail: MissingJail | null = null;
  private child: ChildProcess | undefined;
  private readonly pending = new Map<number, { resolve(value: unknown): void; reject(error: Error): void }>();
  private lastId = 0;

  constructor(private readonly bus: Bus) {
    this.child = this.start();
  }

  async onModuleInit(): Promise<void> {
    const missing = (this.missingJail = await this.call("missingJail", undefined));
    if (missing) notice(`The evaluator's jail cannot be made (${missing.reason}). ${jailConsequence(missing)}.`);
  }

  async onApplicationShutdown(): Promise<void> {
    const { child } = this;
    if (!child?.connected) return;
    child.disconnect();
    await once(child, "exit");
  }

  /** After an abort it waits until the work has stopped, and then throws the signal's reason. */
  async call<M extends Method>(method: M, argument: ArgumentOf<M>, signal?: AbortSignal): Promise<ResultOf<M>> {
    signal?.throwIfAborted();
    const child = (this.child ??= this.start());
    const id = ++this.lastId;
    // Sending fails only when the process has died, and its exit fails the call.
    const send = (message: ToEvaluator) => child.send(message, () => undefined);
    const abort = () => send({ kind: "abort", id });
    signal?.addEventListener("abort", abort);
    try {
      const value = await new Promise((resolve, reject) => {
        this.pending.set(id, { resolve, reject });
        send({ kind: "call", id, method, argument });
      });
      // The process sends back what that method returned.
      return value as ResultOf<M>;
    } catch (error) {
      signal?.throwIfAborted();
      throw error;
    } finally {
      this.pending.delete(id);
      signal?.removeEventListener("abort", abort);
    }
  }

  private start(): ChildProcess {
    const child = fork(PROGRAM, { serialization: "advanced", execArgv: ["--heap-growing-percent=40"] });
    const onDeath = (error: Error) => {
      if (this.child !== child) return;
      this.child = undefined;
      for (const call of this.pending.values()) call.reject(error);
    };
    return child
      .on("message", (message: FromEvaluator) => this.receive(message))
      .on("error", (cause) => onDeath(new Error("The evaluator process cannot be started", { cause })))
      .on("exit", (code, signal) =>
        onDeath(new Error(`The evaluator process ended with ${signal ?? `status ${String(code)}`}`)),
      );
  }

  private receive(message: FromEvaluator): void {
    if (message.kind === "signal") this.bus.send(message.signal);
    else if (message.kind === "result") this.pending.get(message.id)?.resolve(message.value);
    else this.pending.get(message.id)?.reject(decodeError(message.error));
  }
}
