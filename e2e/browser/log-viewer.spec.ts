import { readFile } from "node:fs/promises";
import type { BuildRun } from "@kiln/testkit";
import type { Page } from "@playwright/test";
import { expect, project, test } from "./fixtures";

let run: BuildRun;

test.beforeAll(async ({ farm }) => {
  run = await farm.build(
    project(`
      phased = sh "phased" ''
        for phase in configure build check; do
          echo "Running phase: ''\${phase}Phase"; seq 1 150; echo "warning: in $phase"; seq 151 300
        done
        echo 'error: the end'; exit 1'';
      huge = sh "huge" "seq 100000001 101000000; exit 1";
      medium = sh "medium" "seq 1 100000";`),
  );
});

const open = (page: Page, job: string, search = "") => page.goto(`/builds/${run.job(job).build}${search}`);
const lineOf = (page: Page, number: number) => page.locator(`[data-line="${number}"]`);

test("phases fold, and a search by keyboard opens them and counts its matches", async ({ page }) => {
  await open(page, "phased");
  const log = page.getByRole("log");
  await expect(log.getByText("error: the end")).toBeInViewport();
  await expect(page.getByRole("list", { name: "Time spent" })).toHaveText(/^waiting \d.*copying \d.*building \d/);

  await log.press("Home");
  const phase = log.getByRole("button", { name: "Running phase: configurePhase 301 lines" });
  await expect(phase).toHaveAttribute("aria-expanded", "false");
  await phase.press("Enter");
  await expect(lineOf(page, 2)).toBeInViewport();
  await phase.press("Enter");
  await expect(lineOf(page, 2)).toHaveCount(0);

  await page.keyboard.press("/");
  await page.keyboard.type("WARNING");
  const current = log.locator(".log-line:has(mark[aria-current])");
  for (const [key, counter, text] of [
    ["Shift", "1 of 3", "warning: in configure"],
    ["Enter", "2 of 3", "warning: in build"],
    ["Shift+Enter", "1 of 3", "warning: in configure"],
    ["Shift+Enter", "3 of 3", "warning: in check"],
  ]) {
    await page.keyboard.press(key);
    await expect(page.getByText(counter)).toBeVisible();
    await expect(current).toHaveText(text);
    await expect(current).toBeInViewport();
  }
  await page.getByRole("link", { name: "Link to line 756" }).press("Enter");
  await expect(page).toHaveURL(/line=756$/);
});

test("a link to a line opens its phase, and the back button returns to it", async ({ page }) => {
  await open(page, "phased", "?line=152");
  await expect(lineOf(page, 152)).toBeInViewport();
  await page.getByRole("log").press("End");
  await page.getByRole("link", { name: "Line 907" }).click();
  await expect(page).toHaveURL(/\?.*attempt=\d+/);
  await expect(lineOf(page, 907)).toHaveAttribute("aria-current", "true");
  await page.goBack();
  await expect(lineOf(page, 152)).toHaveAttribute("aria-current", "true");
  await expect(lineOf(page, 152)).toBeInViewport();

  await open(page, "phased", "?line=908");
  await expect(page.getByText("There is no line 908: the log ends at line 907.")).toBeVisible();
});

test("a million lines open at their end, and all can be reached, searched and downloaded", async ({ page }) => {
  await open(page, "huge");
  const log = page.getByRole("log");
  await expect(log.getByText("101000000")).toBeInViewport();
  await page.getByRole("button", { name: "Show the whole log" }).click();
  await expect(lineOf(page, 1_000_000)).toBeInViewport();

  await log.evaluate((element) => element.scrollTo(0, element.scrollHeight / 2));
  await expect(log.locator(".log-line").first()).toHaveAttribute("data-line", /^(49|50)\d{4}$/);
  expect(await log.locator(".log-line").count()).toBeLessThan(500);

  await page.getByRole("searchbox", { name: "Search the log" }).fill("10076543");
  await expect(page.getByText("1 of 10", { exact: true })).toBeVisible();
  await expect(lineOf(page, 765_430)).toBeInViewport();

  const download = page.waitForEvent("download");
  await page.getByRole("link", { name: "Download" }).click();
  expect(await readFile(await (await download).path())).toHaveLength(10_000_000);
});

test("connections that are lost halfway leave no gap and no repeat", async ({ page }) => {
  const offsets: (string | null)[] = [];
  await page.route(/\/attempts\/\d+\/log/, async (route) => {
    const { searchParams } = new URL(route.request().url());
    offsets.push(searchParams.get("offset"));
    if (Number(searchParams.get("offset")) > 0) return route.continue();
    const response = await route.fetch();
    const whole = await response.text();
    const cut = searchParams.has("tail") ? whole.indexOf("\n\n", whole.indexOf("data:")) + 9 : 100_003;
    return route.fulfill({ contentType: response.headers()["content-type"], body: whole.slice(0, cut) });
  });
  await open(page, "medium");
  await expect(lineOf(page, 100_000)).toHaveText("100000");
  await expect(page.getByText("The connection is lost")).toHaveCount(0);
  await expect(page.getByRole("log").locator(".log-line").last()).toHaveText("100000");
  expect(offsets).toHaveLength(4);
});

test("colours are drawn within the content security policy", async ({ page }) => {
  // Nix 2.8 removes colours from what a build prints, so the test supplies the log.
  const data = Buffer.from("\x1b[31merror\x1b[0m\n");
  const body = `id: ${data.length}\ndata: ${data.toString("base64")}\n\nevent: end\ndata: end\n\n`;
  await page.route(/log\/stream/, (route) => route.fulfill({ contentType: "text/event-stream", body }));
  await open(page, "phased");
  await expect(page.getByRole("log").getByText("error")).toHaveCSS("color", "rgb(255, 123, 114)");
});
