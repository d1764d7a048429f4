import { setTimeout as sleep } from "node:timers/promises";
import { Change, type Topic } from "@kiln/contracts";
import { Bus, type Signal } from "@kiln/queue";
import { SignalSubscription } from "@kiln/server";
import { Controller, Get, Res } from "@nestjs/common";
import type { FastifyReply } from "fastify";
import { Needs } from "../access/needs";
import { Streams, Summary } from "../http/openapi";
import { sendEvents, type ServerEvent } from "../http/streams";

const EVERY_MS = 250;
const IDLE_MS = 60_000;

const TOPICS = new Map<Signal, Topic[]>([
  ["steps", ["evaluations", "builds", "machines"]],
  ["attempts", ["builds", "machines"]],
  ["machines", ["builds", "machines"]],
  ["evaluations", ["evaluations", "jobsets"]],
  ["jobsets", ["jobsets"]],
]);

@Controller("api/v1/events")
export class EventsController {
  constructor(private readonly bus: Bus) {}

  @Get()
  @Summary("Follow what changes on the farm")
  @Needs("read")
  @Streams(Change)
  follow(@Res() reply: FastifyReply) {
    return sendEvents(reply, (disconnected) => this.changes(disconnected));
  }

  /** The first change is sent at once. Changes that follow closely are combined into one event. */
  private async *changes(disconnected: AbortSignal): AsyncGenerator<ServerEvent> {
    const subscription = new SignalSubscription(this.bus, [...TOPICS.keys()]);
    try {
      while (!disconnected.aborted) {
        const signals = await subscription.wait(IDLE_MS, disconnected);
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
