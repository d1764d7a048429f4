import { rm } from "node:fs/promises";
import { join } from "node:path";
import { hashPart, parseStorePath } from "@kiln/nix-core";
import { expect, logIn, project, submit, test } from "./fixtures";

test("a build's page pins it, says when its outputs are gone, and builds them again", async ({ page, farm }) => {
  const { build, outputs } = (await farm.build(project(`keepsake = sh "keepsake" "";`))).job("keepsake");
  await rm(join(farm.dataDir, "cache", `${hashPart(parseStorePath(String(outputs?.out)))}.narinfo`));
  await logIn(page, farm);
  await page.goto("/settings/cache");
  await page.getByRole("button", { name: "Verify the cache" }).click();
  await page.getByLabel("Only compare sizes").check();
  await page.getByLabel("Forget faulty paths").check();
  await submit(page, "Verify", {});
  await expect(page.getByRole("region", { name: "Garbage and damage" })).toContainText(`missing ${outputs?.out}`);
  await page.goto(`/builds/${build}`);

  await page.getByRole("button", { name: "Pin", exact: true }).click();
  await expect(page.getByRole("button", { name: "Unpin" })).toBeVisible();
  const notice = page.getByText("The outputs are no longer in the cache");
  await expect(notice).toBeVisible();

  await page.getByRole("button", { name: "Build again" }).click();
  await expect(page.getByRole("region", { name: "Outputs" })).toContainText("nix-store");
  await expect(notice).toBeHidden();
});

test("an administrator sees what is garbage, and replaces the signing key", async ({ page, farm }) => {
  const { publicKey } = await farm.api<{ publicKey: string }>("GET", "/cache");
  await logIn(page, farm);
  await page.goto("/settings/cache");

  await page.getByRole("button", { name: "Show what would go" }).click();
  await expect(page.getByText(/^Would delete \d+ paths?/)).toBeVisible();

  await page.getByRole("button", { name: "Import a key" }).click();
  await submit(page, "Sign with this key", { "Secret key": "no key" });
  await expect(page.getByRole("alert")).toContainText("The key cannot be imported");
  await page.keyboard.press("Escape");

  await page.getByRole("button", { name: "Rotate the key" }).click();
  await submit(page, "Sign with a new key", { Name: "second-1" });
  await expect(page.getByRole("region", { name: "Signing key" })).toContainText("second-1:");
  await expect(page.getByText("nix.settings.extra-trusted-public-keys")).toContainText(`=" "${publicKey}"`);

  await page.getByRole("button", { name: "Revoke a key" }).click();
  await submit(page, "Revoke it for good", {});
  await expect(page.getByText(`Revoked: ${publicKey.split(":")[0]}`)).toBeVisible();
  await expect(page.getByText(/^Signed \d+ files? anew\./)).toBeVisible();
  await expect(page.getByText("nix.settings.extra-trusted-public-keys")).not.toContainText(publicKey);
});

test("an administrator rotates the farm's SSH key", async ({ page, farm, machine }) => {
  await logIn(page, farm);
  await page.goto("/machines");
  const panel = page.getByRole("region", { name: "The farm's SSH key" });

  await panel.getByRole("button", { name: "Make a new key" }).click();
  await panel.getByRole("button", { name: "Try the new key" }).click();
  await expect(panel.getByRole("row", { name: machine.name })).toContainText("Not needed");
  const { publicKey, newKey } = await farm.api<{ publicKey: string; newKey: string }>("GET", "/ssh-key");
  await panel.getByRole("button", { name: "Retire the old key" }).click();
  await submit(page, "Discard it", {});

  await expect(panel).not.toContainText(publicKey);
  await expect(panel).toContainText(newKey);
});
