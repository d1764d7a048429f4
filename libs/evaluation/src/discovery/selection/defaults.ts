import { ownTop, TOPS, type Attribute, type Outline } from "./outline";
import { INTO_SKIPPED } from "./search";

/** What a flake builds if neither its `hydraJobs` nor its `checks` hold a job. */
export const FALLBACK_OUTPUTS = [
  "packages",
  "devShells",
  "nixosConfigurations",
  "darwinConfigurations",
  "homeConfigurations",
];

/** An output that is still being searched after this many attributes is not one of the empty ones that libraries make. */
const MAX_LOOKS = 200;

/** The outputs that are a flake's jobs when nobody has chosen any. Excluding jobs never brings others in their place. */
export async function defaultOutputs(
  outline: Outline,
  isExcluded: (attribute: Attribute) => boolean,
): Promise<Attribute[]> {
  const outputs = await outline.top();
  const named = (name: string) => outputs.filter(({ parts }) => parts[0] === name);
  for (const name of TOPS) {
    if (named(name).length > 0 && (await holdsJobs(outline, ownTop(name), isExcluded))) return [ownTop(name)];
  }
  return FALLBACK_OUTPUTS.flatMap(named);
}

/** Stops at the first job. It looks at skipped systems only if the others have none. */
async function holdsJobs(
  outline: Outline,
  output: Attribute,
  isExcluded: (attribute: Attribute) => boolean,
): Promise<boolean> {
  const wanted = [output];
  const skipped: Attribute[] = [];
  for (let looks = 0; looks < MAX_LOOKS; looks++) {
    const stack = wanted.length > 0 ? wanted : skipped;
    const attribute = stack.pop();
    if (!attribute) return false;
    if (isExcluded(attribute)) return true;
    const contents = await outline.open(attribute, stack === skipped ? INTO_SKIPPED : {});
    if (contents.kind === "skipped") skipped.push(attribute);
    else if (contents.kind === "set") stack.push(...contents.children.slice(0, MAX_LOOKS).reverse());
    else return true;
  }
  return true;
}
