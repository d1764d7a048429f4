import { defineConfig } from "vitest/config";

export default defineConfig({
  test: {
    include: ["{apps,libs}/*/src/**/*.test.{ts,tsx}", "e2e/**/*.test.ts", "scripts/**/*.test.ts", "fuzz/*.test.ts"],
    setupFiles: ["libs/testkit/src/vitest-setup.ts"],
    // These bound a hang. No test depends on being quick.
    testTimeout: 120_000,
    hookTimeout: 120_000,
    maxWorkers: 2,
  },
});
