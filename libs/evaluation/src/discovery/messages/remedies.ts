import type { LocalStore } from "@kiln/local-nix";
import { featureRemedy } from "./feature-remedies";

/** Adds what a user of Kiln can do about an error, and takes out the advice that fits only Nix's command line. */
export function withRemedy(
  message: string,
  kind: "file" | "flake",
  store: LocalStore,
): { message: string; remedy: string | null } {
  return {
    message: message.replace(
      / \((add it using \$NIX_PATH or -I|use '--impure' to override)\)|; (use|add) '--extra-exp.*/g,
      "",
    ),
    remedy: remedyFor(message, kind) ?? featureRemedy(message, kind, store),
  };
}

function remedyFor(message: string, kind: "file" | "flake"): string | null {
  const input =
    /file '([^'/]+)[^']*' was not found in the Nix search path|cannot look up '<([^>/]+)|argument '([^']+)' has no value/.exec(
      message,
    );
  const name = input?.[1] ?? input?.[2] ?? input?.[3];
  if (name !== undefined) {
    return kind === "file"
      ? `Give the jobset, or "kiln build", an input of that name: --input ${name}=…`
      : "A flake takes no arguments and has no search path: declare an input in flake.nix instead.";
  }
  if (/access to URI '.*' is forbidden/.test(message)) {
    return "An administrator can allow it by adding a prefix of it to KILN_ALLOWED_URIS.";
  }
  if (/access to (absolute |canonical )?path '.*' is forbidden/.test(message)) {
    return "An evaluation can read only its own inputs, and follows no link out of them.";
  }
  if (message.includes("'allow-import-from-derivation' is disabled")) {
    return "Import from derivation is off. To turn it on, give the jobset --allow-import-from-derivation.";
  }
  return null;
}
