import { createHash } from "node:crypto";
import type { Host } from "./hosts/host";
import { runScript } from "./hosts/run-script";
import { setProgram } from "./hosts/shell";

export interface Discovery {
  nixVersion: string | null;
  systems: string[];
  features: string[];
  cores: number | null;
  /** The store that sessions use, as Nix spells it. */
  store: string;
  /** Changes with Nix's version, and with any of its settings. */
  digest: string;
}

/** The experimental features that are also system features. Nix offers them without listing them as such. */
export const EXPERIMENTAL_SYSTEM_FEATURES = ["ca-derivations", "recursive-nix"];

// `show-config` became `config show` in Nix 2.20. In 2.8, `nix-store --version` opens a store, which may be
// missing or locked.
const DISCOVER = `
  ${setProgram("$1")}
  echo "kiln-version = $(NIX_REMOTE=dummy:// "$program" --version || nix --version)"
  echo "kiln-cores = $(nproc || getconf _NPROCESSORS_ONLN)"
  echo "store = $NIX_REMOTE"
  case $program in */*) PATH=\${program%/*}:$PATH;; esac
  flags="--extra-experimental-features nix-command"
  nix $flags show-config || nix $flags config show
`;

/** Asks a machine for its Nix version and configuration. Returns null if a forced command prevents that. */
export async function discover(host: Host): Promise<Discovery | null> {
  const { program, store } = await host.nix();
  const output = await runScript(host, DISCOVER, [program]);
  if (output === null) return null;

  const settings = new Map([...output.matchAll(/^(\S+) = (.*)$/gm)].map(([, name, value]) => [name, value]));
  const words = (name: string) => settings.get(name)?.match(/\S+/g) ?? [];
  const implied = words("experimental-features").filter((name) => EXPERIMENTAL_SYSTEM_FEATURES.includes(name));
  return {
    nixVersion: words("kiln-version").at(-1) ?? null,
    systems: [...new Set([...words("system"), ...words("extra-platforms")])],
    features: [...new Set([...words("system-features"), ...implied])].sort(),
    cores: Number(settings.get("kiln-cores")) || null,
    store: store ?? settings.get("store") ?? "",
    digest: createHash("sha256").update(output).digest("hex"),
  };
}
