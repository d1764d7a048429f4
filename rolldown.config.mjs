// Bundles the app in the current folder, with the workspace's libraries, into dist/<app>.
import { readFile } from "node:fs/promises";
import { basename, join } from "node:path";
import { defineConfig } from "rolldown";

const root = import.meta.dirname;
const app = basename(process.cwd());
const { dependencies } = JSON.parse(await readFile(join(root, "package.json"), "utf8"));

// Every run of the CLI pays for each module that it loads, so its plain JavaScript packages go into the bundle.
const bundled = app === "cli" ? ["commander", "picocolors", "eventsource-parser", "zod"] : [];
const packages = Object.keys(dependencies).filter((name) => !bundled.includes(name));

export default defineConfig({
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
