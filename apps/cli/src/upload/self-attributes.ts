// What a flake.nix says about how it and its inputs are fetched, which must be known before anything is uploaded.
import { spawnSync } from "node:child_process";
import { existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { booleansIn } from "./flake-text";

/** A flake's `inputs.self`. To Nix, an attribute that is false differs from one that is not set. */
export interface SelfAttributes {
  submodules?: boolean;
  lfs?: boolean;
}

const NIX_TIMEOUT_MS = 20_000;

/** `top` is the top of the flake's work tree. */
export function selfAttributes(flakeFile: string, top: string): SelfAttributes {
  if (!existsSync(flakeFile)) return {};
  // Starting Nix takes longer than all else before the upload, and most flakes cannot need it.
  if (!/submodules|lfs/.test(readFileSync(flakeFile, "utf8")) && !existsSync(join(top, ".gitmodules"))) return {};
  const [submodules, lfs] = inputBooleans(flakeFile, [
    ["self", "submodules"],
    ["self", "lfs"],
  ]);
  return { submodules, lfs };
}

/** False if the flake declares its input `name` with `flake = false`. */
export function isFlakeInput(flakeFile: string, name: string): boolean {
  return inputBooleans(flakeFile, [[name, "flake"]])[0] ?? true;
}

const QUESTION = `{ file, wanted }:
  let
    inputs = (import (/. + file)).inputs or { };
    get = pair: inputs.\${builtins.elemAt pair 0}.\${builtins.elemAt pair 1} or null;
  in map get (builtins.fromJSON wanted)`;

/** Asks the local Nix. Without one, or if it cannot read the file, the text decides, and the farm reports any error. */
function inputBooleans(file: string, wanted: [input: string, attribute: string][]): (boolean | undefined)[] {
  const options = ["--eval", "--strict", "--json", "--store", "dummy://"];
  const question = ["--expr", QUESTION, "--argstr", "file", file, "--argstr", "wanted", JSON.stringify(wanted)];
  const nix = spawnSync("nix-instantiate", [...options, ...question], { encoding: "utf8", timeout: NIX_TIMEOUT_MS });
  const answer: unknown = nix.status === 0 ? JSON.parse(nix.stdout) : undefined;
  if (Array.isArray(answer)) return answer.map((value: unknown) => (typeof value === "boolean" ? value : undefined));
  const booleans = booleansIn(readFileSync(file, "utf8"));
  return wanted.map((path) => booleans.get(["inputs", ...path].join(".")));
}
