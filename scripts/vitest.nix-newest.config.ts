import { defineConfig } from "vitest/config";
import { common } from "../vitest.config.ts";

export default defineConfig({
  test: {
    ...common,
    include: [
      "libs/{nix-core,machines,local-nix,evaluation}/src/**/*.test.ts",
      "e2e/derivations/*.test.ts",
      "{apps/*/src,e2e}/**/*.mixed.ts",
    ],
  },
});
