import { createRepository, openGate, release, startMachine } from "@kiln/testkit";
import { adminPassword, confirm, expect, submit, test } from "./fixtures";

const jobs = (flags: string) =>
  release(`rec {
    library = drv "library" "echo compiling with $flags; \${gate "${flags}"}; [ -e /shared/gate-mended ] || { echo 'error: no disk found'; exit 1; }; echo > $out"
      { flags = "${flags}"; requiredSystemFeatures = [ "journey" ]; };
    app = plain "app" [ library ];
  }`);

test("a newcomer goes from logging in to knowing why a job was rebuilt", async ({ page, farm }) => {
  const { publicKey } = await farm.api<{ publicKey: string }>("GET", "/machines/setup");
  const machine = await startMachine({ authorizedKeys: [publicKey], features: ["journey"] });
  const repository = await createRepository(jobs("O1"));
  const go = (name: string) => page.getByRole("navigation", { name: "Main" }).getByRole("link", { name }).click();
  const status = page.locator(".page-header .status-badge");
  const jobset = page.getByRole("region", { name: "Jobsets" }).getByRole("link", { name: "journey / main" });
  const cell = (job: string, words: string) =>
    page
      .getByRole("row", { name: new RegExp(`^${job}`) })
      .getByRole("link", { name: words })
      .first();

  await test.step("log in", async () => {
    await page.goto("/");
    await page.getByRole("link", { name: "Log in" }).click();
    await submit(page, "Log in", { Name: "admin", Password: await adminPassword(farm) });
    await expect(page.getByRole("heading", { name: "Overview" })).toBeVisible();
  });

  await test.step("add a machine", async () => {
    await go("Machines");
    await page.getByRole("link", { name: "Add a machine" }).click();
    await submit(page, "Test the connection", { Address: machine.name });
    await page.getByRole("button", { name: "Add the machine" }).click();
    await expect(page.getByRole("region", { name: machine.name })).toContainText("journey");
  });

  await test.step("create a jobset, and watch it build", async () => {
    await go("Overview");
    await page.getByRole("link", { name: "New project" }).click();
    await submit(page, "Create the jobset", { Repository: repository.url, Project: "journey" });
    await cell("app", "Queued").click();
    await expect(page.getByRole("status").filter({ hasText: "Why it waits" })).toContainText("library");
    await expect(page.getByRole("log")).toContainText("compiling with O1");
    await openGate("O1", machine);
    await expect(status).toHaveText("Dependency failed");
  });

  await test.step("get from the overview to the failing line in two clicks", async () => {
    await go("Overview");
    await jobset.click();
    await cell("app", "Dependency failed").click();
    await expect(page.getByRole("log").getByText("error: no disk found")).toBeInViewport();
  });

  await test.step("restart", async () => {
    await openGate("mended", machine);
    await page.getByRole("button", { name: "Restart" }).click();
    await expect(status).toHaveText("Succeeded");
  });

  await test.step("cancel", async () => {
    await repository.commit(jobs("O2"), "Optimise harder");
    await page.getByRole("link", { name: "journey / main" }).click();
    await page.getByRole("button", { name: "Evaluate now" }).click();
    await expect(cell("library", "Building")).toBeVisible();
    await page.getByRole("columnheader").getByRole("link").first().click();
    await expect(page.getByRole("link", { name: "Optimise harder" })).toBeVisible();
    await page.getByRole("button", { name: "Cancel" }).click();
    await expect(status).toHaveText("Cancelled");
  });

  await test.step("see why a job was rebuilt", async () => {
    await page.getByRole("region", { name: "Jobs" }).getByRole("link", { name: "app" }).click();
    await page.getByRole("link", { name: "Why was this rebuilt?" }).click();
    const cause = page.getByRole("region", { name: "In library" });
    await expect(cause).toContainText("app → library");
    await expect(cause).toContainText(/The variable flags changed\s*Before\s*O1\s*Now\s*O2/);
  });

  await farm.api("DELETE", "/projects/journey");
  await go("Machines");
  await page.getByRole("link", { name: machine.name }).click();
  await confirm(page, "Remove");
  await expect(page.getByRole("heading", { name: "Machines" })).toBeVisible();
});
