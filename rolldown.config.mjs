// Bundles the app in the current folder, with the workspace's libraries, into dist/<app>.
import { readFile } from "node:fs/promises";
import { basename, join } from "node:path";
import { defineConfig } from "rolldown";
import { bundledLicences } from "./scripts/bundled-licences.mjs";

const root = import.meta.dirname;

// Loading thousands of small files takes most of a start, so packages go into the bundle, and are devDependencies.
// Those with native code, and S3's client, which few farms load, are installed beside it.
const { dependencies, optionalDependencies } = JSON.parse(await readFile(join(root, "package.json"), "utf8"));
const INSTALLED = Object.keys({ ...dependencies, ...optionalDependencies });
/** NestJS looks for these, and does without. */
const ABSENT = [
  "class-validator",
  "class-transformer",
  "@nestjs/microservices",
  "@nestjs/websockets",
  "@nestjs/platform-express",
  "@fastify/view",
  "@fastify/multipart",
];
const packages = [...INSTALLED, ...ABSENT];

/** Further entry points, which an app starts as processes of their own. */
const CHILD_PROCESSES = { api: { evaluator: "src/platform/evaluator/main.ts" } };

export const bundleOf = (app) =>
  defineConfig({
    cwd: join(root, "apps", app),
    input: { main: "src/main.ts", ...CHILD_PROCESSES[app] },
    platform: "node",
    tsconfig: join(root, "tsconfig.json"),
    external: (id) => packages.some((name) => id === name || id.startsWith(`${name}/`)),
    plugins: [
      bundledLicences("LICENSES.md"),
      {
        name: "raw-text",
        async load(id) {
          if (!id.endsWith("?raw")) return null;
          return { code: await readFile(id.slice(0, -"?raw".length), "utf8"), moduleType: "text" };
        },
      },
    ],
    output: { dir: join(root, "dist", app), format: "esm", cleanDir: true, keepNames: true },
  });

export default bundleOf(basename(process.cwd()));
