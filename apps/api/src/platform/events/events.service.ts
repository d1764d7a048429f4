import { setTimeout as sleep } from "node:timers/promises";
import type { Change, Topic } from "@kiln/contracts";
import { Bus, type Signal } from "@kiln/queue";
import { SignalSubscription } from "@kiln/server";
import { Injectable } from "@nestjs/common";
import type { ServerEvent } from "../http/streams";

const EVERY_MS = 250;
const IDLE_MS = 60_000;

const TOPICS = new Map<Signal, Topic[]>([
  ["steps", ["evaluations", "builds", "machines"]],
  ["attempts", ["builds", "machines"]],
  ["machines", ["builds", "machines"]],
  ["evaluations", ["evaluations", "jobsets"]],
  ["jobsets", ["jobsets"]],
]);

@Injectable()
export class EventsService {
  constructor(private readonly bus: Bus) {}

  /** The first change goes out at once. Those that follow closely are gathered into one event. */
  async *follow(gone: AbortSignal): AsyncGenerator<ServerEvent> {
    const subscription = new SignalSubscription(this.bus, [...TOPICS.keys()]);
    try {
      while (!gone.aborted) {
        const signals = await subscription.wait(IDLE_MS, gone);
        if (signals.length === 0) continue;
        const change: Change = { topics: [...new Set(signals.flatMap((signal) => TOPICS.get(signal) ?? []))] };
        yield { data: JSON.stringify(change) };
        await sleep(EVERY_MS);
      }
    } finally {
      subscription.stop();
    }
  }
}
