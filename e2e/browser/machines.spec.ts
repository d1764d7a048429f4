import type { MachinesSetup, MachinesUsage } from "@kiln/contracts";
import { LOCAL_SYSTEM, startMachine } from "@kiln/testkit";
import { confirm, expect, logIn, openGate, project, test } from "./fixtures";

test("a machine shows what it can do, and what runs in its slots as that changes", async ({ page, farm, machine }) => {
  await page.goto("/");
  await page.getByRole("navigation", { name: "Main" }).getByRole("link", { name: "Machines" }).click();
  const panel = page.getByRole("region", { name: machine.name });
  await expect(panel).toContainText(LOCAL_SYSTEM);
  await expect(panel).toContainText("kvm");
  await expect(panel).toContainText("0 of 2 busy");

  const run = farm.build(project(`occupant = sh "occupant" "echo in a slot; gate leave";`));
  await expect(panel).toContainText("1 of 2 busy");
  await expect(panel.getByText("Up", { exact: true })).toBeVisible();
  await panel.getByRole("link", { name: "occupant" }).click();
  await expect(page.getByRole("log")).toHaveText("in a slot");

  await page.goBack();
  await expect(panel).toContainText("1 of 2 busy");
  await openGate(machine, "leave");
  await expect(panel).toContainText("0 of 2 busy");
  await run;

  // The step ran for less than a minute of the last half hour, in one of two slots.
  const { machines, bucketSeconds } = await farm.api<MachinesUsage>("GET", "/machines/usage");
  const busy = machines[0]?.busy ?? [];
  expect(busy.length * bucketSeconds).toBe(86_400);
  expect(busy.at(-1)).toBeGreaterThan(0);
  expect(busy.at(-1)).toBeLessThan(0.5);
  expect(busy[0]).toBe(0);
  await page.reload();
  await expect(panel).toContainText("Slots in use");
});

test("a machine is tried, added, changed, drained and removed", async ({ page, farm }) => {
  const { publicKey } = await farm.api<MachinesSetup>("GET", "/machines/setup");
  const spare = await startMachine({ authorizedKeys: [publicKey], features: ["benchmark"] });
  await spare.stop();
  await logIn(page, farm);
  await page.goto("/machines/new");
  await expect(page.getByText(publicKey.trim())).toBeVisible();
  await page.getByLabel("Address").fill(spare.name);
  await page.getByRole("button", { name: "Test the connection" }).click();
  await expect(page.getByRole("status").filter({ hasText: "could not be reached" })).toContainText("Remedy");

  await spare.start();
  await page.getByRole("button", { name: "Test the connection" }).click();
  await expect(page.getByText(/^SHA256:/)).toBeVisible();
  await expect(page.getByLabel("Supported features")).toHaveValue(/benchmark/);
  await page.getByLabel("Slots").fill("3");
  await page.getByRole("button", { name: "Add the machine" }).click();
  const panel = page.getByRole("region", { name: spare.name });
  await expect(panel).toContainText("0 of 3 busy");
  await panel.getByRole("button", { name: "Drain" }).click();
  await expect(panel.getByText("Drained")).toBeVisible();

  await panel.getByRole("link", { name: spare.name }).click();
  await expect(page.getByLabel("Host key")).toHaveValue(spare.hostKey);
  await page.getByLabel("Slots").fill("5");
  await page.getByRole("button", { name: "Save" }).click();
  await expect(page.getByText("0 of 5 busy")).toBeVisible();
  await page.getByLabel("Supported features").fill("benchmark, gpu");
  await page.getByRole("button", { name: "Save" }).click();
  await expect(page.getByRole("status").filter({ hasText: "Its Nix lacks gpu" })).toContainText(
    "extra-system-features = gpu",
  );
  await confirm(page, "Remove");
  await expect(page.getByRole("heading", { name: "Machines" })).toBeVisible();
  await expect(panel).toBeHidden();
});
