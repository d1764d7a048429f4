import { addUser, PASSWORD, startFarm, visitor } from "@kiln/testkit";
import { adminPassword, confirm, expect, logIn, submit, test } from "./fixtures";

test("logging in leads back to where one was, and never to another site", async ({ page, farm }) => {
  const login = { Name: "admin", Password: await adminPassword(farm) };
  await page.goto("/queue/failures");
  await page.getByRole("link", { name: "Log in" }).click();
  await submit(page, "Log in", { ...login, Password: "not the password" });
  await expect(page.getByRole("alert")).toHaveText("The name or the password is wrong");
  await submit(page, "Log in", login);
  await expect(page).toHaveURL("/queue/failures");
  await expect(page.getByRole("button", { name: "Clear all" })).toBeVisible();

  await page.getByRole("button", { name: "Log out" }).click();
  await expect(page.getByRole("link", { name: "Log in" })).toBeVisible();
  await expect(page.getByRole("button", { name: "Clear all" })).toBeHidden();

  await page.goto("/login?next=//elsewhere.invalid/");
  await submit(page, "Log in", login);
  await expect(page).toHaveURL("/");
});

test("a user manages their tokens and password, and is asked to log in when the session ends", async ({
  page,
  farm,
}) => {
  await addUser(farm, "tester");
  await logIn(page, farm, { name: "tester", password: PASSWORD });
  await page.goto("/settings/users");
  await expect(page.getByText("This page is for administrators")).toBeVisible();

  await page.getByRole("link", { name: "Your account" }).click();
  await page.getByRole("button", { name: "New token" }).click();
  await submit(page.getByRole("dialog"), "Create", { Name: "<b>laptop</b>" });
  const secret = await page.getByRole("region", { name: "Tokens of tester" }).locator("pre").innerText();
  const ask = () => visitor(farm, { authorization: `Bearer ${secret}` })("GET", "/api/v1/session");
  expect((await ask()).text).toContain('"tester"');
  const row = page.getByRole("listitem").filter({ hasText: "<b>laptop</b>" });
  await confirm(row, "Revoke");
  await expect(row).toBeHidden();
  expect((await ask()).status).toBe(401);

  const password = "another long password";
  await submit(page, "Change the password", {
    "Current password": PASSWORD,
    "New password": password,
    "Repeat it": password,
  });
  await expect(page.getByText("Changed", { exact: true })).toBeVisible();

  await page.context().clearCookies();
  // The browser sends this event when the user comes back to the tab.
  await page.evaluate("dispatchEvent(new Event('visibilitychange'))");
  await expect(page.getByText("Your session has ended")).toBeVisible();
  await submit(page, "Log in", { Name: "tester", Password: password });
  await expect(page.getByRole("region", { name: "Tokens of tester" })).toBeVisible();
});

test("a closed farm shows a stranger only the login, and a user how Nix logs in", async ({ browser }) => {
  const closed = await startFarm({ env: { KILN_CLOSED: "true" } });
  const page = await browser.newPage();
  await page.goto(`${closed.url}/settings/cache`);
  await expect(page.getByRole("heading", { name: "Log in to Kiln" })).toBeVisible();
  await expect(page.getByRole("link")).toHaveCount(0);

  await submit(page, "Log in", { Name: "admin", Password: await adminPassword(closed) });
  await expect(page.getByText(`extra-trusted-public-keys = ${closed.publicKey}`)).toBeVisible();
  await expect(page.getByText("machine 127.0.0.1 login admin password TOKEN")).toBeVisible();
  await page.close();
  await closed.stop();
});
