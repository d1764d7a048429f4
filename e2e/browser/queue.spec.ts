import { LOCAL_SYSTEM } from "@kiln/testkit";
import { expect, logIn, openGate, project, test } from "./fixtures";

test("the queue says why builds wait, bumps and cancels them, and forgets failures", async ({
  page,
  farm,
  machine,
}) => {
  await logIn(page, farm);
  await page.goto("/queue");
  const run = farm.build(
    project(`
      first = sh "queued-first" "gate queue";
      second = sh "queued-second" "gate queue";
      third = sh "queued-third" "gate queue; exit 1";
      foreign = derivation { name = "foreign"; system = "riscv64-none"; builder = "/bin/sh"; };`),
  );
  const classes = page.getByRole("region", { name: "Steps by class" }).getByRole("listitem");
  await expect(classes).toHaveText([
    /^riscv64-none.*No machine can build/,
    new RegExp(`^${LOCAL_SYSTEM}.*Short of machines.*1 ready, 2 running, 2 slots`),
  ]);
  const evaluations = page.getByRole("region", { name: "Unfinished evaluations" });
  await expect(evaluations).toContainText("4 builds left, no estimate: foreign has no machine in service");

  const foreign = page
    .getByRole("region", { name: "Builds" })
    .getByRole("listitem")
    .filter({ hasText: /^foreign/ });
  await foreign.getByRole("button", { name: "Bump" }).click();
  await expect(foreign).toContainText("Bumped");
  await foreign.getByRole("button", { name: "Cancel" }).click();
  await expect(foreign).toBeHidden();
  const untimed = /left, no estimate: no build of queued-\w+ has been timed yet/;
  await expect(evaluations).toContainText(untimed);
  await evaluations.getByRole("link").click();
  await expect(page.getByRole("region", { name: "Running now" })).toContainText(untimed);
  await page.goBack();
  await page
    .getByRole("region", { name: "Builds" })
    .getByRole("link", { name: /^first/ })
    .click();
  await expect(page.getByText(untimed)).toBeVisible();
  await page.goBack();
  await openGate(machine, "queue");
  expect((await run).job("foreign").status).toBe("cancelled");

  await page.getByRole("link", { name: "Cached failures" }).click();
  const failure = page.getByRole("listitem").filter({ hasText: "queued-third" });
  await failure.getByRole("button", { name: "Clear" }).click();
  await expect(failure).toBeHidden();
});

test("an evaluation marks a failure that was cached, and not one that it built", async ({ page, farm }) => {
  const files = project(`again = sh "fails-again" "exit 1";`);
  const job = page.getByRole("region", { name: "Jobs" }).getByRole("listitem").filter({ hasText: "again" });

  await page.goto(`/evaluations/${(await farm.build(files)).evaluation}`);
  await expect(job).toContainText("ssh://");
  await expect(job).not.toContainText("Cached failure");

  await page.goto(`/evaluations/${(await farm.build(files)).evaluation}`);
  await expect(job).toContainText("Cached failure");
});
