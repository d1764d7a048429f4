import type { LocalStore } from "@kiln/local-nix";
import { LANGUAGE_FEATURES, languageFeatures } from "../process/features";

/** The errors that come of a feature that is off, or that this Nix lacks, and that do not name it. */
const SYMPTOMS: [RegExp, string][] = [
  [/Pipe operator is disabled|unexpected (invalid token|\$undefined)[^]*\n *\d+\| .*(\|>|<\|)/, "pipe-operators"],
  [/Dates and times are not supported/, "parse-toml-timestamps"],
  [/unknown hash (algorithm|type) 'blake3'/, "blake3-hashes"],
  [/invalid value 'git' for 'outputHashMode'/, "git-hashing"],
  [/input attribute '(verifyCommit|publicKeys?)'/, "verified-fetches"],
  [/attribute '(getFlake|parseFlakeRef|flakeRefToString)' missing/, "flakes"],
  [/attribute 'fetchTree' missing|undefined variable 'fetchTree'/, "fetch-tree"],
  [/attribute 'fetchClosure' missing/, "fetch-closure"],
  [/attribute 'outputOf' missing/, "dynamic-derivations"],
];

/** What can be done about an error that an experimental or a deprecated feature would take away. */
export function featureRemedy(message: string, kind: "file" | "flake", store: LocalStore): string | null {
  const inNixConf = (setting: string) =>
    `An administrator can add "${setting}" to nix.conf on the API's host, and restart Kiln.`;
  const deprecated = /--extra-deprecated-features ([\w-]+)/.exec(message)?.[1];
  if (deprecated !== undefined) return inNixConf(`extra-deprecated-features = ${deprecated}`);

  const named = /experimental \w+ feature '([\w-]+)' is disabled|'([\w-]+)' experimental feature/.exec(message);
  const feature = named?.[1] ?? named?.[2] ?? SYMPTOMS.find(([symptom]) => symptom.test(message))?.[1];
  if (feature === undefined) return null;
  const host = store.release.name;
  if (feature === "flakes" || feature === "fetch-closure") {
    return `Kiln never allows the feature ${feature}, whose builtins it cannot hold to KILN_ALLOWED_URIS. Declare the source as an input instead.`;
  }
  if (feature === "fetch-tree") {
    return `fetchTree needs Nix 2.21 or later on the API's host, which has ${host}. Or declare the source as an input.`;
  }
  if (!LANGUAGE_FEATURES.includes(feature)) return `Kiln never allows the feature ${feature}, whatever nix.conf says.`;

  const [name] = languageFeatures(store, [feature]);
  if (name === undefined) return `The feature ${feature} needs a newer Nix on the API's host, which has ${host}.`;
  const inFlake = ` Or the flake can ask for it: nixConfig.extra-experimental-features = [ "${name}" ];`;
  return inNixConf(`extra-experimental-features = ${name}`) + (kind === "flake" ? inFlake : "");
}
