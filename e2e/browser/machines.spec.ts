import { LOCAL_SYSTEM } from "@kiln/testkit";
import { expect, openGate, project, test } from "./fixtures";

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
});
