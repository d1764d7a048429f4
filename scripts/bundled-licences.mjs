import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";

const PACKAGE_FOLDER = /^\/.*\/node_modules\/(@[^/]+\/)?[^/]+/;
const LICENCE_FILE = /^(licen[cs]e|copying|notice)/i;

/** A Rolldown plugin that writes, beside a bundle, the licence of each package that went into it. */
export const bundledLicences = (fileName) => ({
  name: "bundled-licences",
  generateBundle(_options, bundle) {
    const modules = Object.values(bundle).flatMap((file) => file.moduleIds ?? []);
    const folders = new Set(modules.flatMap((id) => PACKAGE_FOLDER.exec(id)?.[0] ?? []));
    const sections = [...new Set([...folders].map(describe))].sort();
    this.emitFile({ type: "asset", fileName, source: ["# Packages in this bundle", ...sections].join("\n\n") + "\n" });
  },
});

function describe(folder) {
  const read = (file) => readFileSync(join(folder, file), "utf8").trim();
  const { name, version, license, author } = JSON.parse(read("package.json"));
  const texts = readdirSync(folder, { withFileTypes: true })
    .filter((entry) => entry.isFile() && LICENCE_FILE.test(entry.name))
    .map((entry) => read(entry.name));
  if (texts.length === 0 && !license) throw new Error(`${name} ${version} states no licence, so it cannot be bundled.`);
  const credit = `The package holds no licence text. Its author: ${author?.name ?? author ?? "not named"}`;
  return [`## ${name} - ${version} (${license ?? "see below"})`, ...(texts.length > 0 ? texts : [credit])].join("\n\n");
}
