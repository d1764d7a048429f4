import { setTimeout as sleep } from "node:timers/promises";

type Falsy = false | null | undefined | 0 | "";

/** Asks `probe` until it gives a truthy value, and returns that. Fails, naming `what`, after the deadline. */
export async function waitFor<T>(what: string, probe: () => T | Falsy | Promise<T | Falsy>, ms = 60_000): Promise<T> {
  const deadline = Date.now() + ms;
  // Most probes are requests, which take their time from the very work that is waited for.
  for (let pause = 20; ; pause = Math.min(150, pause * 1.5)) {
    const value = await probe();
    if (value) return value;
    if (Date.now() > deadline) throw new Error(`Waited ${ms} ms in vain for ${what}`);
    await sleep(pause);
  }
}
