import { randomUUID } from "node:crypto";
import type { Evaluation, Page } from "@kiln/contracts";
import { createNixStore, startFarm, waitFor, type Farm } from "@kiln/testkit";
import { chromium } from "@playwright/test";
import configuration from "../playwright.config";
import { alternate, freshProject, mebibytesOf, mustSucceed, serverPid, timed, type Figure } from "./measure";
import { publishUnbuilt } from "./publish-unbuilt";

const PATIENCE_MS = 1_200_000;

/** Times evaluating, planning and storing new jobs, beside `nix-instantiate`. The farm has no worker, so nothing is built. */
export async function benchEvaluating(count: number, runs: number): Promise<Figure[]> {
  const farm = await startFarm({ workers: 0 });
  const local = await createNixStore();
  const project = () => freshProject("many", `count = "${count}";`);

  const [floor, kiln] = await alternate(`evaluate-${count}`, runs, {
    "nix-instantiate": async () => {
      const dir = await project();
      const [seconds, result] = await timed(() => local.run("nix-instantiate", [dir]));
      mustSucceed(result);
      return seconds;
    },
    kiln: async () => evaluate(farm, await project(), count),
  });
  const notes = {
    "API MiB": mebibytesOf(serverPid(farm, "api")),
    "evaluator MiB": mebibytesOf(serverPid(farm, "evaluator")),
  };
  const page = await openLatestEvaluation(farm, `open-${count}`, runs);
  await farm.stop();
  return [floor, { ...kiln, notes }, ...page];
}

/** The same when both sides have seen the derivations before, and Kiln's cache has all their outputs. */
export async function benchEvaluatingBuilt(count: number, runs: number): Promise<Figure[]> {
  const secretKey = randomUUID();
  const farm = await startFarm({ workers: 0, env: { KILN_SECRET_KEY: secretKey } });
  const local = await createNixStore();
  const dir = await freshProject("many", `count = "${count}";`);
  mustSucceed(await local.run("nix-instantiate", [dir]));
  await evaluate(farm, dir, count);
  await publishUnbuilt(farm, secretKey);

  return alternate("evaluate-built", runs, {
    "nix-instantiate": async () => {
      const [seconds, result] = await timed(() => local.run("nix-instantiate", [dir]));
      mustSucceed(result);
      return seconds;
    },
    kiln: async () => {
      const { evaluation } = mustSucceed(await farm.build(dir));
      return secondsOf(await farm.api<Evaluation>("GET", `/evaluations/${evaluation}`), "succeeded", count);
    },
  });
}

/** From a browser with an empty cache to the first jobs on the screen. */
async function openLatestEvaluation(farm: Farm, workload: string, runs: number): Promise<Figure[]> {
  const [{ id }] = (await farm.api<Page<Evaluation>>("GET", "/evaluations?limit=1")).items;
  const browser = await chromium.launch(configuration.use?.launchOptions);
  async function open() {
    const page = await browser.newPage();
    const [seconds] = await timed(async () => {
      await page.goto(`${farm.url}/evaluations/${id}`);
      await page.waitForFunction(() => document.querySelector("#jobs li"));
    });
    await page.close();
    return seconds;
  }
  return alternate(workload, runs, { dashboard: open }).finally(() => browser.close());
}

export async function evaluate(farm: Farm, dir: string, count: number): Promise<number> {
  const latest = async () => (await farm.api<Page<Evaluation>>("GET", "/evaluations?limit=1")).items.at(0);
  const before = (await latest())?.id;
  const building = farm.kiln(["build", dir]);
  const evaluated = await waitFor(
    "the evaluation",
    async () => {
      // Counting the jobs is work for the farm too, so it is asked seldom.
      await new Promise((resolve) => setTimeout(resolve, count / 10));
      const evaluation = await latest();
      return evaluation?.id !== before && evaluation?.evaluatedAt !== null && evaluation;
    },
    PATIENCE_MS,
  );
  await farm.api("POST", `/evaluations/${evaluated.id}/cancel`);
  await building;
  return secondsOf(evaluated, "queued", count);
}

/** From the request to the last stored job, by the farm's own record. */
function secondsOf({ counts, createdAt, evaluatedAt }: Evaluation, status: "queued" | "succeeded", count: number) {
  if (counts[status] !== count) throw new Error(`Expected ${count} ${status} jobs, found ${JSON.stringify(counts)}`);
  return (Date.parse(String(evaluatedAt)) - Date.parse(createdAt)) / 1000;
}
