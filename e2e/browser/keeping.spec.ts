import { rm } from "node:fs/promises";
import { join } from "node:path";
import { hashPart, parseStorePath } from "@kiln/nix-core";
import { expect, logIn, project, test } from "./fixtures";

test("a build's page pins it, says when its outputs are gone, and builds them again", async ({ page, farm }) => {
  const { build, outputs } = (await farm.build(project(`keepsake = sh "keepsake" "";`))).job("keepsake");
  await rm(join(farm.dataDir, "cache", `${hashPart(parseStorePath(String(outputs?.out)))}.narinfo`));
  await farm.kiln(["cache", "verify", "--quick", "--forget"]);
  await logIn(page, farm);
  await page.goto(`/builds/${build}`);

  await page.getByRole("button", { name: "Pin", exact: true }).click();
  await expect(page.getByRole("button", { name: "Unpin" })).toBeVisible();
  const notice = page.getByText("The outputs are no longer in the cache");
  await expect(notice).toBeVisible();

  await page.getByRole("button", { name: "Build again" }).click();
  await expect(page.getByRole("region", { name: "Outputs" })).toContainText("nix-store");
  await expect(notice).toBeHidden();
});
