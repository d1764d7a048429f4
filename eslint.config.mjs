import js from "@eslint/js";
import nx from "@nx/eslint-plugin";
import reactHooks from "eslint-plugin-react-hooks";
import { defineConfig, globalIgnores } from "eslint/config";
import globals from "globals";
import typescript from "typescript-eslint";

const sources = ["{apps,libs}/*/src/**/*.{ts,tsx}"];
const tests = ["**/*.test.{ts,tsx}", "{apps,libs}/**/*.mixed.ts"];

const boundaries = (allow) => [
  "error",
  {
    allow,
    checkDynamicDependenciesExceptions: ["@kiln/.*"],
    depConstraints: [
      { sourceTag: "pure", onlyDependOnLibsWithTags: ["pure"] },
      { sourceTag: "browser", onlyDependOnLibsWithTags: ["pure"] },
      { sourceTag: "library", onlyDependOnLibsWithTags: ["pure", "library"] },
      { sourceTag: "app", onlyDependOnLibsWithTags: ["pure", "library"] },
      { sourceTag: "testkit", onlyDependOnLibsWithTags: ["testkit"] },
    ],
  },
];

const purity = "This library opens no file, socket or process and reads no clock: pass the value in.";

export default defineConfig(
  globalIgnores(["dist", ".nx", ".cache", "test-results", "playwright-report"]),
  js.configs.recommended,
  typescript.configs.recommended,
  { languageOptions: { globals: globals.node } },
  {
    files: sources,
    ignores: tests,
    extends: [typescript.configs.strictTypeChecked],
    languageOptions: { parserOptions: { projectService: true, tsconfigRootDir: import.meta.dirname } },
    plugins: { "@nx": nx },
    rules: {
      "@nx/enforce-module-boundaries": boundaries([]),
      "@typescript-eslint/switch-exhaustiveness-check": ["error", { considerDefaultExhaustiveForUnions: true }],
      "@typescript-eslint/restrict-template-expressions": ["error", { allowNumber: true }],
      "@typescript-eslint/no-confusing-void-expression": ["error", { ignoreArrowShorthand: true }],
      "@typescript-eslint/no-unused-vars": ["error", { ignoreRestSiblings: true }],
      "@typescript-eslint/no-extraneous-class": ["error", { allowWithDecorator: true }],
    },
  },
  {
    files: tests,
    plugins: { "@nx": nx },
    rules: { "@nx/enforce-module-boundaries": boundaries(["@kiln/testkit"]) },
  },
  {
    files: ["libs/{nix-core,scheduler}/src/**/*.ts"],
    ignores: tests,
    rules: {
      "no-restricted-imports": [
        "error",
        { patterns: [{ regex: "^(?!\\.|@kiln/|node:(crypto|buffer|stream)$)", message: purity }] },
      ],
      "no-restricted-globals": [
        "error",
        ...["process", "fetch", "Date", "performance", "setTimeout", "setInterval"].map((name) => ({
          name,
          message: purity,
        })),
      ],
    },
  },
  {
    files: ["apps/web/src/**/*.{ts,tsx}"],
    extends: [reactHooks.configs.flat.recommended],
    languageOptions: { globals: globals.browser },
  },
);
