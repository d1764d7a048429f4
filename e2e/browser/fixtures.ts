import { readFile, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { cleanUp, type Farm, LOCAL_SYSTEM, startFarm, startMachine, type TestMachine } from "@kiln/testkit";
import { test as base, expect, type Locator, type Page } from "@playwright/test";

export { expect };

/**
 * One farm with one machine serves all tests. Each fails if its page throws, breaks the policy or asks another host.
 */
export const test = base.extend<object, { machine: TestMachine; farm: Farm }>({
  machine: [
    // eslint-disable-next-line no-empty-pattern -- Playwright reads a fixture's needs from this pattern.
    async ({}, use) => {
      await use(await startMachine({ features: ["kvm"] }));
      await cleanUp();
    },
    { scope: "worker" },
  ],
  farm: [
    async ({ machine }, use) => use(await startFarm({ machines: [machine.line({ slots: 2 })] })),
    { scope: "worker" },
  ],
  baseURL: async ({ farm }, use) => use(farm.url),
  page: async ({ page, farm }, use) => {
    const faults: string[] = [];
    page.on("pageerror", (error) => faults.push(error.message));
    page.on("console", (message) => {
      if (message.text().includes("Content Security Policy")) faults.push(message.text());
    });
    page.on("request", (request) => {
      if (new URL(request.url()).origin !== farm.url) faults.push(`asked for ${request.url()}`);
    });
    await use(page);
    expect(faults).toEqual([]);
  },
});

/** A project whose jobs can use `sh NAME SCRIPT`, and whose scripts can wait with `gate NAME`. */
export function project(jobs: string): Record<string, string> {
  return {
    "release.nix": `
      let
        sh = name: script: derivation {
          inherit name;
          system = "${LOCAL_SYSTEM}";
          builder = "/bin/sh";
          args = [ "-ec" ''
            gate() { while [ ! -e "/shared/$1" ]; do sleep 0.05; done; }
            \${script}
            echo done > $out
          '' ];
        };
      in rec { ${jobs} }`,
  };
}

export const openGate = (machine: TestMachine, name: string) => writeFile(join(machine.sharedDir, name), "");

export const adminPassword = async (farm: Farm) =>
  (await readFile(join(farm.dataDir, "admin-password"), "utf8")).trim();

/** Gives the page a session, as the administrator unless told otherwise. Call it before opening a page. */
export async function logIn(page: Page, farm: Farm, login?: { name: string; password: string }): Promise<void> {
  const data = login ?? { name: "admin", password: await adminPassword(farm) };
  await expect(await page.request.post(`${farm.url}/api/v1/session`, { data })).toBeOK();
}

/** Presses a button that opens a confirmation dialog, and confirms. */
export async function confirm(within: Page | Locator, name: string): Promise<void> {
  await within.getByRole("button", { name, exact: true }).click();
  await within.getByRole("dialog").getByRole("button", { name, exact: true }).click();
}

/** Fills fields by their whole labels, and presses a button. */
export async function submit(within: Page | Locator, button: string, fields: Record<string, string>): Promise<void> {
  for (const [label, value] of Object.entries(fields)) await within.getByLabel(label, { exact: true }).fill(value);
  await within.getByRole("button", { name: button, exact: true }).click();
}
