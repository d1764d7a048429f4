import { defineConfig } from "vitest/config";
import base from "../../vitest.config.ts";

export default defineConfig({
  test: { ...base.test, include: ["e2e/loads/*.load.ts"], maxWorkers: 1, testTimeout: 600_000 },
});
