import { join } from "node:path";
import { type Farm, tempDir, writeProject } from "@kiln/testkit";
import type { Page } from "@playwright/test";
import { expect, openGate, project, test } from "./fixtures";

/** Starts a build of one job, and goes to it from the list without ever reloading. */
async function watchBuild(page: Page, farm: Farm, job: string, script: string) {
  await page.goto("/");
  const folder = await writeProject(project(`${job} = sh "${job}" "${script}";`), join(await tempDir(), job));
  const run = farm.build(folder);
  await page.getByRole("link", { name: `uploads / ${job} #` }).click();
  await page.getByRole("region", { name: "Jobs" }).getByRole("link", { name: job }).click();
  return { run };
}

test("log lines appear while the build is still running", async ({ page, farm, machine }) => {
  const { run } = await watchBuild(page, farm, "slow", "echo first line; gate second; echo second line; gate finish");

  const log = page.getByRole("log");
  const header = page.locator(".page-header");
  await expect(log).toHaveText("first line");
  await openGate(machine, "second");
  await expect(log.locator(".log-line")).toHaveText(["first line", "second line"]);
  await expect(header).toContainText("Building");

  await openGate(machine, "finish");
  await expect(header).toContainText("Succeeded");
  const output = (await run).job("slow").outputs?.out;
  await expect(page.getByRole("region", { name: "Outputs" })).toContainText(`nix-store --realise ${output}`);
});

test("the log follows its end until the reader scrolls up", async ({ page, farm, machine }) => {
  const { run } = await watchBuild(page, farm, "long", "seq 1 500; gate more; seq 501 1000; gate last; seq 1001 1500");

  const log = page.getByRole("log");
  const line = (number: number) => log.getByText(String(number), { exact: true });
  await expect(line(500)).toBeInViewport();
  await openGate(machine, "more");
  await expect(line(1000)).toBeInViewport();

  await log.press("Home");
  await expect(line(1)).toBeInViewport();
  const height = await log.evaluate((element) => element.scrollHeight);
  await openGate(machine, "last");
  await expect.poll(() => log.evaluate((element) => element.scrollHeight)).toBeGreaterThan(height);
  await expect(line(1)).toBeInViewport();

  await page.getByRole("button", { name: "Go to the end" }).click();
  await expect(line(1500)).toBeInViewport();
  await run;
});
