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
