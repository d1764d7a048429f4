// Writes the README's pictures, from a real farm. With a folder: every page, wide and narrow, light and dark.
import { join } from "node:path";
import { cleanUp, createRepository, openGate, release, startFarm, startMachine, waitFor } from "@kiln/testkit";
import { chromium } from "@playwright/test";
import { logIn } from "../e2e/browser/fixtures";
import { showcase } from "../e2e/browser/showcase";
import configuration from "../playwright.config";

const README_PAGES = ["overview", "build"];
const SIZES = { wide: { width: 1280, height: 760 }, narrow: { width: 390, height: 844 } };
const [folder] = process.argv.slice(2);

const browser = await chromium.launch(configuration.use?.launchOptions);
try {
  const machines = await Promise.all([startMachine(), startMachine({ features: ["kvm"] })]);
  const farm = await startFarm({ machines: machines.map((machine) => machine.line({ slots: 2 })) });
  const { pages } = await showcase(farm, 0.3);

  const long = (name: string, needs = "") => `drv "${name}" "echo ${needs}; \${gate "end"}; echo > $out" { }`;
  const others = {
    "relay:stable": `{ server = plain "server-3.0" [ ]; client = plain "client-3.0" [ ]; }`,
    "images:nightly": `rec { kernel = ${long("linux-6.12")}; tools = ${long("toolchain-14")}; base = plain "base" [ ]; iso = ${long("installer", "${kernel}")}; }`,
  };
  for (const [address, jobs] of Object.entries(others)) {
    const [project = "", name = ""] = address.split(":");
    const { url } = await createRepository(release(jobs));
    await farm.kiln(["jobset", "add", url, "--project", project, "--name", name, "--no-wait"]);
  }
  await waitFor("the long builds", async () =>
    JSON.stringify(await farm.api("GET", "/machines")).includes("toolchain"),
  );

  for (const [size, viewport] of Object.entries(folder ? SIZES : { wide: SIZES.wide })) {
    for (const colorScheme of folder ? (["light", "dark"] as const) : (["light"] as const)) {
      const page = await browser.newPage({ viewport, colorScheme, reducedMotion: "reduce" });
      await logIn(page, farm);
      for (const [name, path] of Object.entries(pages)) {
        if (!folder && !README_PAGES.includes(name)) continue;
        await page.goto(farm.url + path);
        await page.locator("h1").waitFor();
        // Parts of a page ask for their data one after another.
        await page.waitForTimeout(500);
        const file = folder ? join(folder, `${name}-${size}-${colorScheme}.png`) : `docs/pictures/${name}.png`;
        await page.screenshot({ path: file, fullPage: folder !== undefined });
      }
      await page.close();
    }
  }
  await openGate("end", ...machines);
} finally {
  await browser.close();
  await cleanUp();
}
