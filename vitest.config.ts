import { defineConfig } from "vitest/config";

/** What every suite shares. */
export const common = {
  setupFiles: ["libs/testkit/src/vitest-setup.ts"],
  // These bound a hang. No test depends on being quick.
  testTimeout: 120_000,
  hookTimeout: 120_000,
  maxWorkers: 2,
};

const ALL = ["{apps,libs}/*/src/**/*.test.{ts,tsx}", "e2e/**/*.test.ts", "scripts/**/*.test.ts", "fuzz/*.test.ts"];
/** These start many farms, fill large databases, or wait for leases and collections. `npm run test:slow` runs them. */
const SLOW = [
  "e2e/{faults,forges,garbage,jobsets,operations,scheduling}/**/*.test.ts",
  "e2e/cli/up.test.ts",
  "e2e/compatibility/upgrade.test.ts",
  "libs/db/src/stale-statistics.test.ts",
];

export default defineConfig({
  test: {
    maxWorkers: common.maxWorkers,
    projects: [
      { test: { ...common, name: "main", include: ALL, exclude: SLOW } },
      { test: { ...common, name: "slow", include: SLOW } },
    ],
  },
});
