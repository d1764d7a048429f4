import { z } from "zod";
import { nixEnvironment } from "./environment";
import { LANGUAGE_FEATURES, STORE_FEATURES, type NixFeatures } from "./features";
import { LocalNixError, runNix } from "./program";
import { parseRelease, type NixRelease } from "./release";

export interface NixConfig {
  release: NixRelease;
  system: string;
  /** `system`, then `extra-platforms`. */
  systems: string[];
  features: string[];
  substituters: string[];
  trustedPublicKeys: string[];
}

const setting = <T>(value: z.ZodType<T>) => z.object({ value }).transform((entry) => entry.value);
const list = setting(z.array(z.string()));

const settingsSchema = z.object({
  system: setting(z.string()),
  "extra-platforms": list,
  "system-features": list,
  substituters: list,
  "trusted-public-keys": list,
  // Only Determinate Nix has this.
  "lazy-trees": setting(z.boolean()).optional(),
  // A list in most releases, and a map from the path inside the sandbox to its source in the newest.
  "sandbox-paths": setting(
    z.union([
      z.array(z.string()),
      z
        .record(z.string(), z.object({ source: z.string(), optional: z.boolean().optional() }))
        .transform((paths) =>
          Object.entries(paths).map(([target, { source, optional }]) => `${target}=${source}${optional ? "?" : ""}`),
        ),
    ]),
  ),
});

export async function readNixConfig(): Promise<NixConfig> {
  const [release, settings] = await Promise.all([readRelease(), readSettings()]);
  return {
    release,
    system: settings.system,
    systems: [...new Set([settings.system, ...settings["extra-platforms"]])],
    features: settings["system-features"],
    substituters: settings.substituters,
    trustedPublicKeys: settings["trusted-public-keys"],
  };
}

export async function readSettings(): Promise<z.infer<typeof settingsSchema>> {
  // Later releases call this `config show`, and keep the old name as an alias.
  const json = await askNix(["--extra-experimental-features", "nix-command", "show-config", "--json"]);
  const settings = settingsSchema.safeParse(JSON.parse(json));
  if (settings.success) return settings.data;
  throw new LocalNixError(`Cannot understand Nix's configuration: ${z.prettifyError(settings.error)}`);
}

export async function readRelease(): Promise<NixRelease> {
  return parseRelease(await askNix(["--version"]));
}

export async function readFeatures(): Promise<NixFeatures> {
  const [enabled, known] = await Promise.all([
    featuresWith([]),
    featuresWith([...LANGUAGE_FEATURES, ...STORE_FEATURES]),
  ]);
  return { enabled, known };
}

/** Nix leaves out the features that it does not know. This reads its text, as old releases number them in JSON. */
async function featuresWith(extra: string[]): Promise<string[]> {
  const printed = await askNix(["--extra-experimental-features", ["nix-command", ...extra].join(" "), "show-config"]);
  return /^experimental-features =(.*)$/m.exec(printed)?.[1]?.match(/\S+/g) ?? [];
}

async function askNix(args: string[]): Promise<string> {
  const result = await runNix("nix", args, { env: nixEnvironment(), signal: AbortSignal.timeout(60_000) });
  if (result.ok) return result.stdout;
  throw new LocalNixError(`"nix ${args.join(" ")}" failed. Check the host's nix.conf. Nix said: ${result.stderr}`);
}
