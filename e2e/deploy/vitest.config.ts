import { defineConfig } from "vitest/config";
import { common } from "../../vitest.config.ts";

export default defineConfig({ test: { ...common, include: ["e2e/deploy/*.deploy.ts"] } });
