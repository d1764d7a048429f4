// Bundles the app in the current folder, with the workspace's libraries, into dist/<app>.
import { readFile } from "node:fs/promises";
import { basename, join } from "node:path";
import { defineConfig } from "rolldown";

const root = import.meta.dirname;

// Loading thousands of small files takes most of a start, so packages go into the bundle, but for these.
const NATIVE = ["ssh2", "@toondepauw/node-zstd", "msgpackr-extract"];
const ON_DEMAND = ["@aws-sdk/client-s3"];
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
const packages = [...NATIVE, ...ON_DEMAND, ...ABSENT];

export const bundleOf = (app) =>
  defineConfig({
    cwd: join(root, "apps", app),
    input: "src/main.ts",
    platform: "node",
    tsconfig: join(root, "tsconfig.json"),
    external: (id) => packages.some((name) => id === name || id.startsWith(`${name}/`)),
    plugins: [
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
