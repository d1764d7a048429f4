import { expect, project, test } from "./fixtures";

test("the page says when the farm is unavailable, and catches up when it is back", async ({ page, farm }) => {
  await page.goto("/");
  await expect(page.getByRole("heading", { name: "Overview" })).toBeVisible();
  await farm.stop();
  await expect(page.getByText("The farm cannot be reached")).toBeVisible();

  await farm.start();
  const { evaluation } = await farm.build(project(`after = sh "after-restart" "";`));
  await expect(page.getByRole("link", { name: `#${evaluation}` })).toBeVisible();
  await expect(page.getByText("The farm cannot be reached")).toBeHidden();
});
