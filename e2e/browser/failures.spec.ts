import type { BuildRun } from "@kiln/testkit";
import { expect, project, test } from "./fixtures";

let run: BuildRun;

test.beforeAll(async ({ farm }) => {
  run = await farm.build(
    project(`
      app = sh "app" "echo \${sh "libbroken" "seq 1 300; echo 'error: the flux capacitor is missing'; exit 3"}";
      docs = sh "docs" "echo \${app}";
      fine = sh "fine" "";
      typo = throw "this job does not evaluate";`),
  );
});

for (const [screen, viewport] of Object.entries({
  laptop: { width: 1280, height: 720 },
  phone: { width: 390, height: 844 },
})) {
  test(`on a ${screen}, two clicks lead from the overview to the cause and the end of its log`, async ({ page }) => {
    await page.setViewportSize(viewport);
    await page.goto("/");
    await page.getByRole("link", { name: new RegExp(`#${run.evaluation}$`) }).click();

    const failures = page.getByRole("region", { name: "What went wrong" });
    await expect(failures).toContainText("Stops 2 jobs: app, docs");
    await expect(failures).toContainText("this job does not evaluate");
    await failures.getByRole("link", { name: "libbroken" }).click();

    await expect(page.getByText("Caused by libbroken")).toBeInViewport();
    await expect(page.getByRole("log").getByText("error: the flux capacitor is missing")).toBeInViewport();
    expect(await page.evaluate(() => document.documentElement.scrollWidth)).toBe(viewport.width);
  });
}

test("the chosen step is in the address, so that reloading and going back keep to it", async ({ page }) => {
  await page.goto(`/builds/${run.job("app").build}`);
  await page.getByRole("region", { name: "Steps" }).getByRole("link", { name: "app" }).click();
  await page.reload();
  await expect(page.getByRole("region", { name: "Log of app" })).toContainText("This step has not run");
  await page.goBack();
  await expect(page.getByRole("region", { name: "Log of libbroken" })).toBeVisible();
});

test("jobs are filtered by a status that is in the address", async ({ page }) => {
  await page.goto(`/evaluations/${run.evaluation}`);
  const jobs = page.getByRole("region", { name: "Jobs" });
  await expect(jobs.getByRole("listitem")).toHaveText([/^app/, /^docs/, /^fine/, /^typo/]);
  await jobs.getByRole("link", { name: "Succeeded 1" }).click();
  await expect(page).toHaveURL(/\?status=succeeded$/);
  await expect(jobs.getByRole("listitem")).toHaveText([/^fine/]);
});

test("an expression that does not parse shows Nix's message with its file and line", async ({ page, farm }) => {
  const { evaluation } = await farm.build({ "release.nix": "{\n  a = ;\n}" });
  await page.goto(`/evaluations/${evaluation}`);
  await expect(page.getByRole("status").filter({ hasText: "The evaluation failed" })).toContainText("release.nix:2");
});

test("an address that leads nowhere says so", async ({ page }) => {
  for (const path of ["/builds/999999", "/builds/abc"]) {
    await page.goto(path);
    await expect(page.getByText("Not found", { exact: true })).toBeVisible();
  }
});
