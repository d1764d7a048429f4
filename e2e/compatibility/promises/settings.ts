import { readdirSync, readFileSync } from "node:fs";
import { readSettings, SETTING_NAMES, type Settings } from "@kiln/settings";
import type { Promised } from "./record";

const ROOT = new URL("../../../", import.meta.url);

/** What a server starts with. A setting that is newly required makes every sample below fail. */
const ENOUGH = {
  KILN_DATABASE_URL: "postgres://host/kiln",
  KILN_REDIS_URL: "redis://host",
  KILN_CACHE_URL: "file:///cache",
  KILN_SECRET_KEY: "sixteen letters or more",
  // KILN_SMTP_URL needs it.
  KILN_MAIL_FROM: "ci@example.org",
};

const KEY = `name:${"A".repeat(43)}=`;
const SAMPLES = {
  ...Object.fromEntries(["0", "1", "100", "10000", "1000000", "true", "false"].map((text) => [text, text])),
  ...Object.fromEntries(
    ["http", "https", "postgres", "postgresql", "redis", "rediss", "smtp", "smtps", "s3"].map((scheme) => [
      `${scheme}-url`,
      `${scheme}://example.org`,
    ]),
  ),
  "file-url": "file:///folder",
  "unix-url": "unix:///socket",
  "several-urls": "https://a.example.org https://b.example.org",
  key: KEY,
  "several-keys": `${KEY} ${KEY}`,
  address: "10.0.0.1",
  "several-networks": "10.0.0.0/8 ::1",
  mail: "ci@example.org",
  "named-mail": "Kiln <ci@example.org>",
  word: "a-word-of-some-length",
};

/** Each setting's shape is the samples that it accepts, and the type that it makes of them. */
export function settingPromises(): Promised[] {
  const ofServers = SETTING_NAMES.flatMap((name): Promised[] => {
    const accepted = Object.entries(SAMPLES).flatMap(([label, text]) => {
      const settings = tryToRead({ ...ENOUGH, [name]: text });
      return settings ? [{ label, value: settings[name as keyof Settings] }] : [];
    });
    const labels = accepted.map(({ label }) => label);
    const types = new Set(accepted.map(({ value }) => (Array.isArray(value) ? "list" : typeof value)));
    const subject = `setting ${name}`;
    return [
      { subject, part: "value", verb: "is", values: [...types] },
      {
        subject,
        part: "value",
        verb: "accepts",
        values: labels.length === Object.keys(SAMPLES).length ? ["anything"] : labels,
      },
    ];
  });
  const needed = Object.keys(ENOUGH).filter((name) => !tryToRead({ ...ENOUGH, [name]: undefined }));
  return [
    ...ofServers,
    { subject: "settings", part: "server", verb: "needs", values: needed },
    { subject: "settings", part: "cli", verb: "has", values: variablesOfCli() },
  ];
}

function tryToRead(env: NodeJS.ProcessEnv): Settings | null {
  try {
    return readSettings(env);
  } catch {
    return null;
  }
}

/** The CLI has no schema for its variables, so these are the ones that both its manual and its code name. */
function variablesOfCli(): string[] {
  const folder = new URL("apps/cli/src/", ROOT);
  const code = readdirSync(folder, { recursive: true, encoding: "utf8" })
    .filter((file) => /^(?!usage\/|program\.ts).*(?<!\.test)\.ts$/.test(file))
    .map((file) => readFileSync(new URL(file, folder), "utf8"))
    .join("\n");
  const listed = new Set(readFileSync(new URL("docs/cli.md", ROOT), "utf8").match(/\b(KILN_\w+|NO_COLOR)\b/g));
  const isRead = (name: string) => new RegExp(`env\\.${name}\\b|\\b${name}\\b[^\\n]*\\} = process\\.env`).test(code);
  return [...listed].filter((name) => !SETTING_NAMES.includes(name) && isRead(name)).sort();
}
