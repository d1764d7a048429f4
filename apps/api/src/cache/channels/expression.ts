import type { ChannelBuild } from "@kiln/db/products";
import { pathName } from "@kiln/nix-core";

/**
 * This is the same for every channel. Everything from a repository goes into packages.json, so it is never run as code.
 */
const DEFAULT_NIX = `{ system ? builtins.currentSystem, ... }:
let
  inherit (builtins) attrNames fromJSON mapAttrs readFile storePath;

  # It has no .drv file, so Nix can only fetch it.
  package = { name, meta, outputs, main }:
    let
      byOutput = mapAttrs (outputName: path: byOutput // {
        type = "derivation";
        inherit name system meta outputName;
        outputs = attrNames outputs;
        outPath = storePath path;
      }) outputs;
    in byOutput.\${main};

  members = mapAttrs (_: node:
    if node ? package then package node.package else members node.members // { recurseForDerivations = true; });
in
members ((fromJSON (readFile ./packages.json)).\${system} or { })
`;

type Node = { package: ReturnType<typeof describe> } | { members: Members };
type Members = Map<string, Node>;

export function channelFiles(builds: readonly ChannelBuild[]): Record<string, string> {
  const systems = new Map<string, Members>();
  // Sorting puts the job `a` before the job `a.b`, which `place` relies on.
  for (const build of builds.toSorted((a, b) => (a.job < b.job ? -1 : 1))) {
    const members = systems.get(build.system) ?? new Map<string, Node>();
    systems.set(build.system, members);
    place(members, attributePath(build.job), { package: describe(build) });
  }
  const plain = (_key: string, value: unknown): unknown => (value instanceof Map ? Object.fromEntries(value) : value);
  return { "default.nix": DEFAULT_NIX, "packages.json": JSON.stringify(systems, plain) };
}

/** In a job's name, an attribute with special characters is written as a JSON string. */
const ATTRIBUTE = /("(?:[ !#-[\]-\uffff]|\\["\\bfnrt]|\\u00[01][1-9a-f]|\\u0010)*")(?=\.|$)|[^.]+/g;

const attributePath = (job: string) =>
  [...job.matchAll(ATTRIBUTE)].map(([plain, quoted]) => (quoted === undefined ? plain : String(JSON.parse(quoted))));

const MAX_DEPTH = 32;

/** Where `a` is a job itself, the job `a.b` becomes one attribute with a dot in its name. */
function place(top: Members, path: readonly string[], leaf: Node): void {
  let members = top;
  let depth = 0;
  for (const name of path.slice(0, -1).slice(0, MAX_DEPTH)) {
    const node = members.get(name) ?? { members: new Map<string, Node>() };
    if ("package" in node) break;
    members.set(name, node);
    members = node.members;
    depth++;
  }
  members.set(path.slice(depth).join("."), leaf);
}

function describe({ drvPath, releaseName, outputs, meta }: ChannelBuild) {
  const { description, license, homepage, maintainers } = meta;
  const stated = Object.entries({ description, license, homepage, maintainers }).filter(([, value]) => value?.length);
  return {
    name: releaseName ?? pathName(drvPath).replace(/\.drv$/, ""),
    meta: Object.fromEntries(stated),
    outputs,
    main: "out" in outputs ? "out" : Object.keys(outputs).sort()[0],
  };
}
