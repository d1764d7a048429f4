import type { Evaluation, Page } from "@kiln/contracts";
import { createNixStore, startFarm, waitFor, type Farm } from "@kiln/testkit";
import { chromium } from "@playwright/test";
import configuration from "../playwright.config";
import { alternate, freshProject, mebibytesOf, mustSucceed, serverPid, timed, type Figure } from "./measure";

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
  const notes = { "API MiB": mebibytesOf(serverPid(farm, "api")) };
  const page = await openLatestEvaluation(farm, `open-${count}`, runs);
  await farm.stop();
  return [floor, { ...kiln, notes }, ...page];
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

/** From the request to the last stored job, by the farm's own record. */
async function evaluate(farm: Farm, dir: string, count: number): Promise<number> {
  const latest = async () => (await farm.api<Page<Evaluation>>("GET", "/evaluations?limit=1")).items.at(0);
  const before = (await latest())?.id;
  const building = farm.kiln(["build", dir]);
  const { id, counts, createdAt, evaluatedAt } = await waitFor(
    "the evaluation",
    async () => {
      // Counting the jobs is work for the farm too, so it is asked seldom.
      await new Promise((resolve) => setTimeout(resolve, count / 10));
      const evaluation = await latest();
      return evaluation?.id !== before && evaluation?.evaluatedAt !== null && evaluation;
    },
    PATIENCE_MS,
  );
  await farm.api("POST", `/evaluations/${id}/cancel`);
  await building;
  if (counts.queued !== count) throw new Error(`Expected ${count} queued jobs, found ${JSON.stringify(counts)}`);
  return (Date.parse(String(evaluatedAt)) - Date.parse(createdAt)) / 1000;
}
