import type { Coverage } from "../request";
import type { Task } from "../walk/frontier";
import type { Choice } from "./choose";
import type { Attribute, Outline } from "./outline";

/** The outputs that can be built. True for those with a level of systems above the names of their jobs. */
const BUILDABLE = new Map([
  ["hydraJobs", false],
  ["checks", true],
  ["packages", true],
  ["devShells", true],
  ["nixosConfigurations", false],
  ["darwinConfigurations", false],
  ["homeConfigurations", false],
  ["apps", true],
  ["formatter", false],
  ["defaultPackage", false],
  ["devShell", false],
  ["legacyPackages", true],
]);

const GLANCE: Task = { glance: true, probe: false };

/** Finds the outputs of a flake that nothing has chosen or excluded. It reads their names, and evaluates no job. */
export async function findCoverage({ picks, isExcluded }: Choice, outline: Outline): Promise<Coverage> {
  const attributes = [...new Set(picks.map(({ pattern }) => pattern))];
  // Whoever asks for one package, as from `nix build`, knows that there are others.
  if (picks.length > 0 && picks.every(({ by }) => by === "fragment")) return { attributes, leftOut: [] };

  const touched = new Set(picks.flatMap((pick) => pick.attributes.map(({ parts }) => parts[0])));
  const outputs = await outline.top();
  const leftOut: string[] = [];
  for (const [name, bySystem] of BUILDABLE) {
    const output = outputs.find(({ parts }) => parts[0] === name);
    if (!output || touched.has(name) || isExcluded(output)) continue;
    if (!(await isEmpty(outline, output, bySystem))) leftOut.push(name);
  }
  return { attributes, leftOut };
}

/** A skipped system counts as empty, and what does not evaluate does not. */
async function isEmpty(outline: Outline, attribute: Attribute, bySystem: boolean): Promise<boolean> {
  const contents = await outline.open(attribute, GLANCE);
  if (contents.kind !== "set") return contents.kind === "skipped";
  if (!bySystem) return contents.children.length === 0;
  for (const system of contents.children) if (!(await isEmpty(outline, system, false))) return false;
  return true;
}
