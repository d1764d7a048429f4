import type { Topic } from "@kiln/contracts";
import { QueryClient, QueryObserver } from "@tanstack/react-query";
import { expect, test, vi } from "vitest";
import { startRefresher } from "./refresher";

/** A query on the screen, whose fetches the test answers by hand. */
function watch(client: QueryClient, topic: Topic) {
  const fetches: ((answer: string) => void)[] = [];
  const observer = new QueryObserver(client, {
    queryKey: [topic],
    queryFn: () => new Promise<string>((resolve) => fetches.push(resolve)),
    meta: { topics: [topic] },
  });
  observer.subscribe(() => undefined);
  async function answer(index: number, value: string) {
    await vi.waitUntil(() => fetches[index]).then((resolve) => resolve(value));
    await vi.waitUntil(() => observer.getCurrentResult().data === value);
  }
  return { fetches, answer };
}

test("a change asks again only the queries of its topics, and a reconnect asks all", async () => {
  const client = new QueryClient();
  const refresher = startRefresher(client);
  const [builds, machines] = [watch(client, "builds"), watch(client, "machines")];
  await Promise.all([builds.answer(0, "first"), machines.answer(0, "first")]);

  refresher.refresh(["builds"]);
  await builds.answer(1, "second");
  expect(machines.fetches).toHaveLength(1);

  refresher.refresh("everything");
  expect([builds.fetches.length, machines.fetches.length]).toEqual([3, 2]);
});

test("changes during a fetch let its answer through, and cause one more fetch", async () => {
  const client = new QueryClient();
  const refresher = startRefresher(client);
  const builds = watch(client, "builds");

  for (let change = 0; change < 5; change++) refresher.refresh(["builds"]);
  expect(builds.fetches).toHaveLength(1);

  await builds.answer(0, "overtaken");
  await builds.answer(1, "current");
  expect(builds.fetches).toHaveLength(2);
});
