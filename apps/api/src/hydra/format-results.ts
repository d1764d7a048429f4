import type { LockedInput, Product } from "@kiln/contracts";
import type { BuildFacts, EvaluationFacts } from "@kiln/db/hydra";
import type { SupportContents } from "@kiln/db/products";
import { parseGitInput } from "@kiln/evaluation";

const BUILD_STATUS: Record<BuildFacts["status"], number | null> = {
  queued: null,
  building: null,
  succeeded: 0,
  failed: 1,
  "dependency-failed": 2,
  aborted: 3,
  cancelled: 4,
  "failed-with-output": 6,
  "timed-out": 7,
  unsupported: 9,
  "log-limit": 10,
  "output-limit": 11,
  "not-deterministic": 12,
};

export function formatBuild(build: BuildFacts, support: SupportContents | null) {
  const { id, project, jobset, job, system, priority, drvPath } = build;
  const buildstatus = BUILD_STATUS[build.status];
  const stoptime = buildstatus === null ? null : build.finished;
  return {
    id,
    project,
    jobset,
    job,
    system,
    priority,
    // Hydra's schema says boolean, but Hydra sends a number.
    finished: buildstatus === null ? 0 : 1,
    buildstatus,
    timestamp: build.created,
    starttime: build.status === "queued" ? null : (build.started ?? stoptime),
    stoptime,
    drvpath: drvPath,
    nixname: drvPath.replace(/^.*\/[0-9a-z]{32}-|\.drv$/g, ""),
    jobsetevals: build.evaluations,
    buildoutputs: Object.fromEntries(Object.entries(build.outputs).map(([name, path]) => [name, { path }])),
    releasename: support?.releaseName ?? null,
    buildproducts: Object.fromEntries(
      support?.products.map((product) => [product.number, formatProduct(product)]) ?? [],
    ),
    buildmetrics: Object.fromEntries(support?.metrics.map(({ name, value, unit }) => [name, { value, unit }]) ?? []),
  };
}

function formatProduct({ type, subtype, name, path, defaultPath, size, sha256 }: Product) {
  return { type, subtype, name, path, defaultpath: defaultPath ?? "", filesize: size, sha256hash: sha256 };
}

export function formatEvaluation({ id, created, evaluated, flake, recipe, builds }: EvaluationFacts) {
  // Kiln records a flake as an input, while Hydra shows it only in the field `flake`.
  const inputs = recipe.flakeReference ? [] : Object.entries(recipe.inputs);
  return {
    id,
    timestamp: created,
    checkouttime: 0,
    evaltime: (evaluated ?? created) - created,
    // In Hydra, an evaluation without new builds lists no builds at all. In Kiln, every evaluation lists its builds.
    hasnewbuilds: 1,
    flake,
    builds,
    jobsetevalinputs: Object.fromEntries(inputs.map(([name, input]) => [name, formatInput(input)])),
  };
}

function formatInput({ type, value, revision }: LockedInput) {
  const empty = { type, uri: null, revision: null, value: null, dependency: null };
  switch (type) {
    case "git":
      return { ...empty, uri: parseGitInput(value).url, revision };
    case "path":
    case "upload":
      return { ...empty, type: "path", uri: value, revision };
    case "build":
      return { ...empty, dependency: revision === null ? null : Number(revision) };
    case "string":
    case "boolean":
    case "nix":
      return { ...empty, value };
  }
}

/** Formats a build's status as a shields.io endpoint badge. */
export function formatShield({ status }: Pick<BuildFacts, "status">) {
  const badge = { schemaVersion: 1, label: "hydra build" };
  if (status === "succeeded") return { ...badge, message: "passing", color: "green" };
  if (status === "cancelled") return { ...badge, message: "cancelled", color: "yellow" };
  return { ...badge, message: "failing", color: "red" };
}
