import type { Forge, Jobset } from "@kiln/contracts";
import { createRepository, LOCAL_SYSTEM, NIX_PRELUDE, PASSWORD, serveOverHttp, visitor } from "@kiln/testkit";
import { confirm, expect, logIn, project, submit, test } from "./fixtures";

test.beforeEach(({ page, farm }) => logIn(page, farm));

test("a pasted URL becomes a project and a jobset, whose settings can be changed", async ({ page, farm }) => {
  const repository = await createRepository(project(`pasted = sh "pasted" "";`), { branch: "trunk" });
  const { url } = await serveOverHttp(repository);
  const path = "/projects/app/jobsets/trunk";
  await page.goto("/projects/new");
  await submit(page, "Create the jobset", { Repository: "gopher://127.0.0.1/app" });
  await expect(page.getByRole("alert")).toContainText('The input "src"');
  await expect(farm.api("GET", "/projects/app")).rejects.toThrow("404");

  await submit(page, "Create the jobset", { Repository: url, Branch: "trunk" });
  await expect(page).toHaveURL(path);
  await expect(page.getByRole("link", { name: "pasted", exact: true })).toBeVisible();

  await page.goto(`${path}?view=settings`);
  await expect(page.getByText(`${path}/badge.svg`)).toBeVisible();
  await page.getByRole("button", { name: "Add an input" }).click();
  const input = page.getByRole("group", { name: "New input" });
  await input.getByLabel("Name").fill("notes");
  await input.getByLabel("Type").selectOption("string");
  await input.getByLabel("Value").fill("two\nlines ");
  await page.getByLabel("Enabled").uncheck();
  await submit(page, "Save", { Shares: "7", "Further branches": "release-* next" });
  await expect(page.getByText("Saved", { exact: true })).toBeVisible();
  expect(await farm.api<Jobset>("GET", path)).toMatchObject({
    inputs: { src: { type: "git", value: `${url} trunk` }, notes: { type: "string", value: "two\nlines " } },
    enabled: false,
    shares: 7,
    pollSeconds: 60,
    branches: ["release-*", "next"],
  });

  await confirm(page, "Delete the jobset");
  await expect(page).toHaveURL("/");
  await page.goto("/projects/app/settings");
  await expect(page.getByText("The project has no jobsets")).toBeVisible();
  await confirm(page, "Delete the project");
  await expect(page).toHaveURL("/settings");
  await expect(farm.api("GET", "/projects/app")).rejects.toThrow("404");
});

test("jobs are chosen by the address and in the settings, and an evaluation says what it left out", async ({
  page,
  farm,
}) => {
  const { dir } = await createRepository({
    "flake.nix": `{ outputs = _: let ${NIX_PRELUDE} in {
      checks.${LOCAL_SYSTEM} = { unit = plain "chosen-unit" [ ]; slow = abort "evaluated"; };
      packages.${LOCAL_SYSTEM}.app = plain "chosen-app" [ ];
    }; }`,
    "nixbot.toml": 'lock_file = "ci.lock"',
  });
  const path = "/projects/chosen/jobsets/main";
  await page.goto("/projects/new");
  await submit(page, "Create the jobset", { Repository: `${dir}#app`, Project: "chosen" });
  await expect(page.getByText("Builds #app")).toBeVisible();
  await expect(page.getByRole("link", { name: `packages.${LOCAL_SYSTEM}.app`, exact: true })).toBeVisible();

  await page.goto(`${path}?view=settings`);
  await expect(page.getByText('The key "lock_file" of nixbot.toml has no effect')).toBeVisible();
  await submit(page, "Save", { Attributes: "checks..unit" });
  await expect(page.getByRole("alert")).toContainText("has an empty part");
  await submit(page, "Save", {
    Attributes: "checks\n",
    "Excluded attributes": "checks.*.slow",
    "Attribute from the address": "",
  });
  await expect(page.getByText("Excludes checks.*.slow")).toBeVisible();
  await expect
    .poll(() => farm.api<Jobset>("GET", path))
    .toMatchObject({ attributes: ["checks"], excludes: ["checks.*.slow"], fragment: null, pending: false });

  await page.goto(`/evaluations/${String((await farm.api<Jobset>("GET", path)).evaluation)}`);
  await expect(page.getByRole("link", { name: `checks.${LOCAL_SYSTEM}.unit`, exact: true })).toBeVisible();
  await expect(page.getByRole("status").filter({ hasText: "Left out: packages" })).toContainText(
    "kiln jobset set chosen:main -A checks -A packages",
  );
  await page.getByRole("link", { name: "the jobset's settings" }).click();
  await expect(page.getByLabel("Attributes", { exact: true })).toHaveValue("checks");
  await farm.api("DELETE", "/projects/chosen");
});

test("a jobset's page warns of what its settings ask for in vain", async ({ page, farm }) => {
  const declaration = await createRepository({
    "spec.json": JSON.stringify({ main: { enabled: 0, flake: "git+file:///nowhere", "<b>keepnr": 1 } }),
  });
  await farm.kiln(["project", "add", "declared", "--declaration", declaration.dir, "--allow-local-inputs"]);
  await farm.kiln(["jobset", "evaluate", "declared:.jobsets"]);

  await page.goto("/projects/declared/jobsets/main");

  await expect(page.getByText("<b>keepnr: Kiln has no such setting. Did you mean keepnr?")).toBeVisible();
  await farm.api("DELETE", "/projects/declared");
});

test("a project gets members, credentials and notifications, and its audit log tells", async ({ page, farm }) => {
  const dialog = page.getByRole("dialog");
  const tab = (name: string) =>
    page.getByRole("navigation", { name: "Project settings" }).getByRole("link", { name }).click();
  const row = (hasText: string) => page.getByRole("listitem").filter({ hasText });

  await page.goto("/settings/users");
  await page.getByRole("button", { name: "New user" }).click();
  await submit(dialog, "Create", { Name: "reviewer", Password: PASSWORD });
  await expect(row("reviewer")).toBeVisible();

  await page.goto("/projects/new?empty=true");
  await submit(page, "Create the project", { Name: "vault" });
  await expect(page).toHaveURL("/projects/vault/settings");
  await page.getByLabel("Private").check();
  await submit(page, "Save", {});
  await expect(page.getByText("Saved", { exact: true })).toBeVisible();
  expect((await visitor(farm)("GET", "/api/v1/projects/vault")).status).toBe(404);

  await tab("Members");
  await page.getByRole("button", { name: "Add a member" }).click();
  await submit(dialog, "Add", { User: "nobody" });
  await expect(dialog.getByRole("alert")).toContainText("nobody");
  await submit(dialog, "Add", { User: "reviewer" });
  await row("reviewer").getByRole("button", { name: "Make maintainer" }).click();
  await expect(row("reviewer")).toContainText("Maintainer:");

  await tab("Credentials");
  const prefix = "https://git.invalid/a&b/";
  await page.getByRole("button", { name: "Add a credential" }).click();
  await submit(dialog, "Store", { "For URLs that begin with": prefix, Token: "a secret" });
  await confirm(row(prefix), "Remove");
  await expect(row(prefix)).toBeHidden();

  await tab("Notifications");
  await page.getByRole("button", { name: "Add a webhook" }).click();
  await submit(dialog, "Add", { URL: "https://hooks.invalid/secret", Secret: PASSWORD });
  await confirm(row("Webhook to hooks.invalid"), "Remove");
  await expect(page.getByText("Nobody is told")).toBeVisible();

  await tab("Audit log");
  await expect(row("Make reviewer a maintainer of vault")).toContainText("admin");
  await farm.api("DELETE", "/projects/vault");
});

test("a forge keeps its secrets over a change, and its webhooks show as they come", async ({ page, farm }) => {
  await farm.api("POST", "/projects", { name: "hooked" });
  await page.goto("/projects/hooked/settings/forge");
  await page.getByLabel("Kind").selectOption("GitLab");
  await submit(page, "Connect", {
    "Front page": "https://forge.invalid",
    Token: "a-token",
    "Webhook secret": PASSWORD,
  });
  const address = await page.getByRole("region", { name: "Webhook", exact: true }).locator("pre").innerText();
  await page.getByLabel("Trust forks").check();
  await submit(page, "Save", {});
  await expect
    .poll(() => farm.api<Forge>("GET", "/projects/hooked/forge"))
    .toMatchObject({ kind: "gitlab", credential: "token", hasWebhookSecret: true, trustForks: true });

  const push = {
    object_kind: "push",
    ref: "refs/heads/<b>",
    after: "a".repeat(40),
    project: { web_url: "https://forge.invalid/acme/app" },
  };
  await expect(await page.request.post(address, { data: push, headers: { "x-gitlab-token": PASSWORD } })).toBeOK();
  await expect(page.getByRole("region", { name: "Webhook deliveries" })).toContainText("refs/heads/<b>");

  await confirm(page, "Disconnect");
  await expect(page.getByRole("heading", { name: "Connect a forge" })).toBeVisible();
  await farm.api("DELETE", "/projects/hooked");
});
