import { gzipSync } from "node:zlib";
import { AxeBuilder } from "@axe-core/playwright";
import type { Jobset } from "@kiln/contracts";
import { createNixStore, tempDir } from "@kiln/testkit";
import { expect, logIn, test } from "./fixtures";
import { showcase } from "./showcase";

let shown: Awaited<ReturnType<typeof showcase>>;
test.beforeAll(async ({ farm }) => void (shown = await showcase(farm, 0)));

test("no page has a serious fault of accessibility in either theme, or is wider than a phone", async ({
  page,
  farm,
}) => {
  test.slow();
  const faults: string[] = [];
  async function inspect(name: string) {
    await page.locator("h1").waitFor();
    await expect(page.locator(".loading")).toHaveCount(0);
    for (const colorScheme of ["light", "dark"] as const) {
      await page.emulateMedia({ colorScheme });
      // The themes differ in their colours alone.
      const axe = new AxeBuilder({ page }).setLegacyMode();
      const { violations } = await (colorScheme === "dark" ? axe.withRules("color-contrast") : axe).analyze();
      for (const { id, impact, nodes } of violations) {
        if (impact === "serious" || impact === "critical")
          faults.push(`${name}, ${colorScheme}: ${id} at ${nodes[0]?.html}`);
      }
    }
    await page.setViewportSize({ width: 360, height: 720 });
    const overflows = () => page.evaluate(() => document.documentElement.scrollWidth > 360);
    await expect.poll(overflows, { message: `${name} fits a phone` }).toBe(false);
    await page.setViewportSize({ width: 1280, height: 720 });
  }

  await page.goto("/login");
  await inspect("login");
  await logIn(page, farm);
  for (const [name, path] of Object.entries(shown.pages)) {
    await page.goto(path);
    await inspect(name);
  }
  await page.keyboard.press("/");
  await page.getByRole("combobox").fill("libs");
  await page.getByRole("option").first().waitFor();
  await inspect("search");

  expect(faults).toEqual([]);
});

test("the first page loads under 200 KiB of compressed JavaScript, without the graph and the plots", async ({
  page,
}) => {
  const scripts = new Map<string, Promise<Buffer>>();
  page.on("response", (response) => response.url().endsWith(".js") && scripts.set(response.url(), response.body()));

  await page.goto("/");
  await page.getByRole("region", { name: "Recent evaluations" }).getByRole("link").first().waitFor();

  const sizes = (await Promise.all(scripts.values())).map((script) => gzipSync(script).length);
  expect(sizes.reduce((sum, size) => sum + size)).toBeLessThan(200 * 1024);
  const loadedFirst = scripts.size;
  await page.goto(shown.pages.graph);
  await expect(page.getByRole("region", { name: "Dependencies" }).getByRole("link")).toHaveCount(4);
  expect([...scripts.keys()].slice(loadedFirst).join()).toContain("/graph-");
});

test("the keyboard alone finds a job, and a commit's evaluation", async ({ page }) => {
  async function search(text: string, moves: number) {
    await page.keyboard.press("/");
    await page.keyboard.type(text);
    if (moves > 0) await expect(page.getByRole("listbox")).toHaveAttribute("aria-busy", "false");
    for (let move = 0; move < moves; move++) await page.keyboard.press("ArrowDown");
    await page.keyboard.press("Enter");
  }
  await page.goto("/");
  await page.locator("h1").waitFor();

  await search("libs.", 1);
  await expect(page.getByRole("heading", { level: 1 })).toHaveText("libs.codec");
  await expect(page.getByText(/It first failed in evaluation/)).toBeVisible();
  await expect(page.getByRole("group", { name: "Input src" }).getByRole("listitem")).toHaveText([
    `${(await shown.repository.head()).slice(0, 8)} Shrink the frame header by Ada Lovelace`,
  ]);

  await search((await shown.repository.head()).slice(0, 8), 0);
  await expect(page).toHaveURL(shown.pages.evaluation);
  await expect(page.getByRole("main")).toBeFocused();
});

test("the focus goes to a new page, and stays in a filter that is submitted", async ({ page }) => {
  await page.goto("/");
  await page.getByRole("link", { name: "relay / main", exact: true }).press("Enter");
  await expect(page.getByRole("main")).toBeFocused();

  const filter = page.getByLabel("Filter jobs by name");
  await filter.fill("libs");
  await filter.press("Enter");
  await expect(page.getByRole("rowheader")).toHaveText(["libs.codec", "libs.net"]);
  await expect(filter).toBeFocused();
  await page.goBack();
  await expect(filter).toHaveValue("");
});

test("a branch's page evaluates that branch, says when it is closed, and is gone with its jobset", async ({
  page,
  farm,
}) => {
  const path = "/projects/relay/jobsets/branches";
  const { source, inputs } = await farm.api<Jobset>("GET", shown.pages.jobset);
  await shown.repository.git("branch", "topic");
  await farm.api("POST", "/projects/relay/jobsets", { name: "branches", source, inputs, branches: ["topic"] });
  await logIn(page, farm);
  await page.goto(`${path}?view=evaluations&ref=refs/heads/topic`);
  const evaluations = page.getByRole("region", { name: "Newest first" }).getByRole("listitem");
  const newest = page.getByRole("region", { name: "Newest commit" });
  await expect(newest).toContainText("Failed");

  await page.getByRole("button", { name: "Evaluate now" }).click();
  await expect(evaluations).toHaveCount(2);

  await shown.repository.git("branch", "-D", "topic");
  await farm.api("POST", `${path}/trigger`, {});
  await expect(newest).toContainText("Closed");

  await farm.api("DELETE", path);
  await expect(page.getByRole("main")).toHaveText(/^Not found/);
});

test("the command to build a job oneself gives the farm's output", async ({ page }) => {
  await page.goto(shown.pages["good-build"]);
  const command = await page.getByRole("region", { name: "Build it yourself" }).locator("pre").innerText();
  const output = await page.getByRole("region", { name: "Outputs" }).locator("code").first().innerText();

  const store = await createNixStore();
  const { stdout, stderr } = await store.run("sh", [
    "-c",
    `cd "$1" && ${command} --no-out-link`,
    "sh",
    await tempDir(),
  ]);

  expect(stdout.trim(), stderr).toBe(output);
});
