import { defineConfig } from "vitest/config";
import base from "../vitest.config.ts";

export default defineConfig({
  test: { ...base.test, include: ["e2e/**/*.service.ts", "libs/cache/src/storage.test.ts"] },
});
