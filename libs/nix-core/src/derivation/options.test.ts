import { createNixStore } from "@kiln/testkit";
import { describe, expect, test } from "vitest";
import { instantiate, shell } from "../../test/real-nix";
import { derivationOptions } from "./options";

const store = await createNixStore();
const optionsOf = async (attributes: string) =>
  derivationOptions((await instantiate(store, shell("options", "", attributes))).drv);

const FLOATING = `__contentAddressed = true; outputHashMode = "recursive"; outputHashAlgo = "sha256";`;
const DEFAULTS = {
  requiredFeatures: [],
  preferLocalBuild: false,
  allowSubstitutes: true,
  fixedOutput: false,
  contentAddressed: false,
};

describe.each([
  ["plain attributes", ""],
  ["structured attributes", "__structuredAttrs = true;"],
])("with %s", (_, style) => {
  test("a derivation that says nothing has the defaults", async () => {
    expect(await optionsOf(style)).toEqual(DEFAULTS);
  });

  test("features come sorted, each once, as text", async () => {
    const options = await optionsOf(`${style} requiredSystemFeatures = [ "kvm" "größe" "big-parallel" "kvm" ];`);
    expect(options.requiredFeatures).toEqual(["big-parallel", "größe", "kvm"]);
  });

  test.each([true, false])("flags that are set to %s are read so", async (flag) => {
    const options = await optionsOf(`${style} preferLocalBuild = ${flag}; allowSubstitutes = ${flag};`);
    expect(options).toEqual({ ...DEFAULTS, preferLocalBuild: flag, allowSubstitutes: flag });
  });

  test("a fixed output needs no feature", async () => {
    const options = await optionsOf(`${style} outputHashAlgo = "sha256"; outputHash = "${"0".repeat(64)}";`);
    expect(options).toEqual({ ...DEFAULTS, fixedOutput: true });
  });

  test("a floating output needs ca-derivations", async () => {
    const options = await optionsOf(`${style} ${FLOATING} requiredSystemFeatures = [ "kvm" ];`);
    expect(options).toEqual({ ...DEFAULTS, contentAddressed: true, requiredFeatures: ["ca-derivations", "kvm"] });
  });
});

test("a derivation that only depends on a floating output has no path yet, and needs no feature", async () => {
  const { drv } = await instantiate(store, shell("deferred", "", `input = ${shell("floating", "", FLOATING)};`));
  expect(drv.outputs.get("out")?.path).toBeNull();
  expect(derivationOptions(drv)).toEqual(DEFAULTS);
});

test.each([
  [`requiredSystemFeatures = "kvm";`, `"requiredSystemFeatures" must be a list of strings`],
  [`preferLocalBuild = 1;`, `"preferLocalBuild" must be true or false`],
])("the structured attribute %s is refused by name", async (attribute, message) => {
  await expect(optionsOf(`__structuredAttrs = true; ${attribute}`)).rejects.toThrow(message);
});

test.each([
  ["{", "not valid JSON"],
  ["[]", "not a JSON object"],
])("%s is refused as structured attributes", async (json, message) => {
  const { drv } = await instantiate(store, shell("options", ""));
  expect(() => derivationOptions({ ...drv, env: new Map([["__json", json]]) })).toThrow(message);
});
