import { findProgram } from "@kiln/testkit";
import { defineConfig } from "@playwright/test";

export default defineConfig({
  testDir: "e2e/browser",
  testMatch: "*.spec.ts",
  // The tests share one farm.
  workers: 1,
  forbidOnly: true,
  reporter: "list",
  // These bound a hang. No test depends on being quick.
  timeout: 120_000,
  expect: { timeout: 30_000 },
  use: {
    screenshot: "only-on-failure",
    launchOptions: {
      // The shell opens a page in a third of the time.
      executablePath: findProgram("chromium-headless-shell", "chromium"),
      args: ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"],
    },
  },
});
