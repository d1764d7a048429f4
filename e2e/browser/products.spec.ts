import { release } from "@kiln/testkit";
import { expect, logIn, test } from "./fixtures";

const PAGE = `<link rel="stylesheet" href="style.css"><h1>Coverage</h1><output></output><script src="probe.js"></script>`;
const PROBE = `
  const attempts = {
    cookie: () => document.cookie,
    storage: () => localStorage.length,
    api: () => fetch("/api/v1/session", { credentials: "include" }).then((answer) => answer.text()),
  };
  Promise.all(Object.entries(attempts).map(async ([name, attempt]) => {
    try { await attempt(); return name + " reached"; } catch { return name + " refused"; }
  })).then((outcomes) => (document.querySelector("output").textContent = [origin, ...outcomes].join(", ")));`;

test("a private report loads its own style and script, which cannot reach the dashboard's origin", async ({
  page,
  farm,
}) => {
  const run = await farm.build({
    ...release(`{
      coverage = drv "coverage" ''
        mkdir -p $out/nix-support; cp -r \${./html} $out/html
        echo report coverage $out/html > $out/nix-support/hydra-build-products
        echo lines many > $out/nix-support/hydra-metrics
      '' { };
    }`),
    "html/index.html": PAGE,
    "html/probe.js": PROBE,
    "html/style.css": "h1 { color: rgb(1, 2, 3) }",
  });
  const build = `/builds/${String(run.job("coverage").build)}`;
  const { project } = await farm.api<{ project: string }>("GET", build);
  await farm.api("PATCH", `/projects/${project}`, { private: true });
  try {
    await logIn(page, farm);
    await page.goto(build);
    await expect(page.getByText("hydra-metrics, line 1: Expected a number")).toBeVisible();

    await page.getByRole("link", { name: "html", exact: true }).click();

    await expect(page.locator("output")).toHaveText("null, cookie refused, storage refused, api refused");
    await expect(page.getByRole("heading")).toHaveCSS("color", "rgb(1, 2, 3)");
  } finally {
    await farm.api("PATCH", `/projects/${project}`, { private: false });
  }
});
