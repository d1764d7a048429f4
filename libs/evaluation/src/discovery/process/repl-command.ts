import type { LocalStore } from "@kiln/local-nix";
import type { DiscoveryRequest, DiscoverySettings } from "../request";
import { allowedPrefixes } from "../sources/allowed-uris";
import { evaluationFeatures } from "./features";
import type { Command } from "./repl";

/** Starts a restricted `nix repl`. `searchPath` holds `name=path` entries, and `extraFeatures` what a flake asks for. */
export function replCommand(
  store: LocalStore,
  settings: DiscoverySettings,
  request: DiscoveryRequest,
  searchPath: string[],
  extraFeatures: readonly string[] = [],
): Command {
  const options = {
    "experimental-features": evaluationFeatures(store, extraFeatures).join(" "),
    "restrict-eval": "true",
    "pure-eval": String(request.entry.kind === "flake"),
    "allowed-uris": allowedPrefixes(settings.allowedUris).join(" "),
    "nix-path": "",
    "allow-unsafe-native-code-during-evaluation": "false",
    "allow-import-from-derivation": String(request.allowImportFromDerivation),
    sandbox: "true",
    "sandbox-fallback": "false",
    // Without it, the position of a `throw` is lost.
    "show-trace": "true",
  };
  const nix = [
    ...["nix", "repl", ...store.args, "--log-format", "internal-json"],
    // Names each file as it is read.
    "--verbose",
    ...Object.entries(options).flatMap((option) => ["--option", ...option]),
    ...searchPath.flatMap((entry) => ["-I", entry]),
  ];

  // Kiln watches time and memory itself. These looser limits hold while it is stalled.
  const cpuSeconds = Math.ceil(settings.timeoutSeconds) * 4 + 60;
  const dataKiB = Math.ceil(settings.memoryMiB * 2 + 2048) * 1024;
  const backstops = `ulimit -c 0; { ulimit -t ${cpuSeconds}; ulimit -d ${dataKiB}; } 2>/dev/null`;
  // A busy Nix does not notice that Kiln has died. Entering a jail would clear this signal, so it is set inside.
  const endWithKiln = `command -v setpriv >/dev/null && exec setpriv --pdeathsig KILL -- "$@"; exec "$@"`;
  // Nix collects no garbage until its first heap is full, so that must lie well within the limit.
  const heapBytes = Math.floor(Math.min(384, settings.memoryMiB / 4) * 1024 * 1024);
  return {
    program: "sh",
    args: ["-c", `${backstops}; ${endWithKiln}`, "sh", ...nix],
    env: { ...store.env, GC_INITIAL_HEAP_SIZE: String(heapBytes), GIT_TERMINAL_PROMPT: "0" },
  };
}
