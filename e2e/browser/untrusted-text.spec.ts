import { createRepository } from "@kiln/testkit";
import { expect, project, test } from "./fixtures";

const HTML = "<img src=x onerror=alert(1)><script>alert(2)</script>";

test("HTML in job names, errors, meta and logs shows as text, and so do bytes that are not UTF-8", async ({
  page,
  farm,
}) => {
  const run = await farm.build(
    project(`
      "<b>job</b>" = sh "markup" "echo '${HTML}'; printf 'a\\\\377b\\n'" // {
        meta = { description = "${HTML}"; homepage = "javascript:alert(3)"; };
      };
      thrower = throw "${HTML}";`),
  );
  const injected = page.locator("main").locator("b, img, script, [href^='javascript:']");

  await page.goto(`/evaluations/${run.evaluation}`);
  await expect(page.getByRole("region", { name: "What went wrong" })).toContainText(HTML);
  const job = page.getByRole("link", { name: "<b>job</b>" });
  await expect(job).toBeVisible();
  await expect(injected).toHaveCount(0);

  await job.click();
  await expect(page.getByRole("heading", { level: 1 })).toContainText("<b>job</b>");
  await expect(page.getByRole("log")).toHaveText(`${HTML}a\ufffdb`);
  const details = page.getByRole("region", { name: "Details" });
  await expect(details).toContainText(HTML);
  await expect(details).toContainText("javascript:alert(3)");
  await expect(injected).toHaveCount(0);
});

test("HTML in commit messages shows as text, and a job named like an address keeps its pages", async ({
  page,
  farm,
}) => {
  const version = (word: string) => project(`"../a?b#c%2F<b>" = sh "odd" "echo '<b>${word}</b>'";`);
  const repository = await createRepository(version("one"));
  await farm.kiln(["jobset", "add", repository.url, "--project", "markup", "--name", "main"]);
  await repository.commit(version("two"), HTML);
  await farm.api("POST", "/projects/markup/jobsets/main/trigger", {});
  const injected = page.locator("main").locator("b, img, script");

  await page.goto("/projects/markup/jobsets/main");
  await page.getByRole("rowheader").getByRole("link").click();
  await page.reload();
  await expect(page.getByRole("heading", { level: 1 })).toHaveText('"../a?b#c%2F<b>"');
  const newest = page.getByRole("row").filter({ hasText: HTML });
  await newest.getByRole("link", { name: "Succeeded" }).click();
  await page.getByRole("link", { name: "Why was this rebuilt?" }).click();
  await expect(page.getByRole("region", { name: "In odd" })).toContainText("<b>two</b>");
  await expect(injected).toHaveCount(0);

  await page.getByRole("link", { name: /^Evaluation #/ }).click();
  await page.getByRole("link", { name: HTML }).click();
  await expect(page.getByRole("region", { name: "Inputs" })).toContainText(HTML);
  await expect(injected).toHaveCount(0);
  await page.goto("/");
  await expect(page.getByRole("region", { name: "Recent evaluations" })).toContainText(HTML);
  await expect(injected).toHaveCount(0);
});
