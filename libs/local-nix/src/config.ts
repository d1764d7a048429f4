import { z } from "zod";
import { nixEnvironment } from "./environment";
import { LocalNixError, runNix } from "./program";

export interface NixConfig {
  version: string;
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
  const [version, settings] = await Promise.all([readVersion(), readSettings()]);
  return {
    version,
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

export async function readVersion(): Promise<string> {
  const printed = (await askNix(["--version"])).trim();
  const version = /(\d+\.\d+\S*)$/m.exec(printed)?.[1];
  if (version !== undefined && isAtLeast(version, 2, 8)) return version;
  throw new LocalNixError(`Kiln needs Nix 2.8 or later, but found "${printed}". Upgrade Nix.`);
}

export function isAtLeast(version: string, major: number, minor: number): boolean {
  const [foundMajor = 0, foundMinor = 0] = version.split(".").map((part) => Number.parseInt(part, 10));
  return foundMajor > major || (foundMajor === major && foundMinor >= minor);
}

async function askNix(args: string[]): Promise<string> {
  const result = await runNix("nix", args, { env: nixEnvironment(), signal: AbortSignal.timeout(60_000) });
  if (result.ok) return result.stdout;
  throw new LocalNixError(`"nix ${args.join(" ")}" failed. Check the host's nix.conf. Nix said: ${result.stderr}`);
}
