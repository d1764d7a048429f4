import { LANGUAGE_FEATURES, languageFeatures } from "../process/features";
import type { Context } from "../sources/prepared";

/** These change nothing that is built. */
const FOR_SHELLS = /^(bash-prompt(-prefix|-suffix)?|commit-lock-?file-summary)$/;
/** An evaluation has what these stand for anyway. */
const USUAL_FEATURES = ["nix-command", "flakes", "fetch-tree", "ca-derivations"];

/** Gives the language features that a flake's `nixConfig` turns on, and warns of each setting that is not applied. */
export function applyNixConfig(nixConfig: ReadonlyMap<string, string>, { store, request }: Context): string[] {
  const features: string[] = [];
  for (const [key, value] of nixConfig) {
    const warn = (why: string) => request.onWarning?.(`The flake's nixConfig.${key} is not applied: ${why}`);
    const setting = key.replace(/^extra-/, "");
    const words = value.split(/\s+/).filter(Boolean);
    if (setting === "experimental-features") {
      features.push(...languageFeatures(store, words));
      for (const word of words.filter((one) => !USUAL_FEATURES.includes(one))) {
        if (!LANGUAGE_FEATURES.includes(word))
          warn(`a flake can turn on only features of the language, and not ${word}.`);
        else if (languageFeatures(store, [word]).length === 0)
          warn(`${store.release.name} on the API's host lacks ${word}.`);
      }
    } else if (setting === "substituters" || setting === "trusted-substituters") {
      const known = store.upstreams.substituters.map(cacheName);
      const missing = words.map(cacheName).filter((url) => !known.includes(url));
      if (missing.length === 0) continue;
      warn(
        `the farm does not use ${missing.join(", ")}, and builds what only that has. ` +
          "An administrator can allow it by adding it to KILN_UPSTREAMS, and its key to KILN_UPSTREAM_KEYS.",
      );
    } else if (setting === "trusted-public-keys") {
      const missing = words.filter((word) => !store.upstreams.trustedPublicKeys.includes(word));
      if (missing.length > 0)
        warn(`an administrator can trust ${missing.join(" ")} by adding it to KILN_UPSTREAM_KEYS.`);
    } else if (setting === "allow-import-from-derivation") {
      if (value !== String(request.allowImportFromDerivation))
        warn("only --allow-import-from-derivation decides that.");
    } else if (!FOR_SHELLS.test(setting)) {
      warn(
        "a flake cannot configure the farm. An administrator can set it in the nix.conf of the API's host or the machines.",
      );
    }
  }
  return features;
}

/** A cache's URL without its credentials and Nix's parameters. */
const cacheName = (url: string) => url.replace(/(?<=:\/\/)[^/]*@|\/*(\?.*)?$/g, "");
