import { FormatError } from "../format-error";
import { decodeByteString, type Derivation } from "./derivation";

export interface DerivationOptions {
  /** Sorted, each once. */
  requiredFeatures: string[];
  preferLocalBuild: boolean;
  allowSubstitutes: boolean;
  /** The hash of the output is given beforehand, and the builder may use the network. */
  fixedOutput: boolean;
  /** The outputs float: their paths follow from their contents. False for a fixed output. */
  contentAddressed: boolean;
}

interface Attributes {
  flag(name: string): boolean | undefined;
  words(name: string): string[];
}

/** The attributes that decide where and whether a derivation is built. */
export function derivationOptions(drv: Derivation): DerivationOptions {
  const json = drv.env.get("__json");
  const attributes = json === undefined ? plainAttributes(drv.env) : structuredAttributes(json);
  const outputs = [...drv.outputs.values()];
  const contentAddressed = outputs.some(({ hashAlgo, hash }) => hashAlgo !== "" && hash === "");

  const features = new Set(attributes.words("requiredSystemFeatures"));
  if (contentAddressed) features.add("ca-derivations");

  return {
    requiredFeatures: [...features].sort(),
    preferLocalBuild: attributes.flag("preferLocalBuild") ?? false,
    allowSubstitutes: attributes.flag("allowSubstitutes") ?? true,
    fixedOutput: outputs.some(({ hash }) => hash !== ""),
    contentAddressed,
  };
}

function plainAttributes(env: Derivation["env"]): Attributes {
  return {
    // Nix writes true as "1", and false as nothing.
    flag: (name) => (env.has(name) ? env.get(name) === "1" : undefined),
    words: (name) => decodeByteString(env.get(name) ?? "").match(/[^ \t\r\n]+/g) ?? [],
  };
}

function structuredAttributes(json: string): Attributes {
  const values = parseObject(decodeByteString(json));
  return {
    flag(name) {
      const value: unknown = Reflect.get(values, name);
      if (value === undefined || typeof value === "boolean") return value;
      throw new FormatError(`the attribute "${name}" must be true or false`);
    },
    words(name) {
      const value: unknown = Reflect.get(values, name);
      if (value === undefined) return [];
      if (Array.isArray(value) && value.every((word) => typeof word === "string")) return value;
      throw new FormatError(`the attribute "${name}" must be a list of strings`);
    },
  };
}

function parseObject(json: string): object {
  let value: unknown;
  try {
    value = JSON.parse(json);
  } catch (cause) {
    throw new FormatError("the derivation's structured attributes are not valid JSON", { cause });
  }
  if (typeof value === "object" && value !== null && !Array.isArray(value)) return value;
  throw new FormatError("the derivation's structured attributes are not a JSON object");
}
