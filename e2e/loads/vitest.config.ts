import { defineConfig } from "vitest/config";
import { common } from "../../vitest.config.ts";

export default defineConfig({
  test: { ...common, include: ["e2e/loads/*.load.ts"], maxWorkers: 1, testTimeout: 600_000 },
});
