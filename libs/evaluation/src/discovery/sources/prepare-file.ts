import { join } from "node:path";
import type { StorePath } from "@kiln/nix-core";
import { CODE, pin } from "../nix/program";
import { EvaluationError, type FileEntry } from "../request";
import type { Context, Prepared } from "./prepared";
import { fileInTree } from "./tree-files";

/** Puts the inputs in the store and on the search path, as Hydra has them. */
export async function prepareFile(entry: FileEntry, context: Context): Promise<Prepared> {
  const { request, session, signal, jail, store } = context;
  const holder = new Map(Object.entries({ ...request.arguments, ...request.sources })).get(entry.input);
  if (holder?.type !== "tree" && holder?.type !== "build") {
    throw new EvaluationError(`The expression is to be in the input "${entry.input}", but no such input holds files.`);
  }
  const dir = holder.type === "tree" ? holder.dir : store.realPath(holder.path);
  if (!((await fileInTree(dir, entry.path)) ?? (await fileInTree(dir, join(entry.path, "default.nix"))))) {
    throw new EvaluationError(`There is no file "${entry.path}" in the input "${entry.input}".`);
  }
  const tree = await session.addTree(dir, signal);

  const inputs: [string, object][] = [];
  const expressions: Record<string, string> = {};
  const searchPath: string[] = [];
  const labels = new Map<StorePath, string>();
  for (const [name, argument] of Object.entries(request.arguments)) {
    if (argument.type === "nix") {
      const file = `${encodeURIComponent(name)}.nix`;
      expressions[file] = argument.value;
      inputs.push([name, { type: "nix", file }]);
      continue;
    }
    if (argument.type === "string" || argument.type === "boolean") {
      inputs.push([name, argument]);
      continue;
    }
    const path =
      argument.type === "build"
        ? argument.path
        : (argument === holder ? tree : await session.addTree(argument.dir, signal, argument.name)).path;
    if (argument.type === "build" && !(await session.keep([path])).has(path)) {
      throw new EvaluationError(`The input "${name}" is ${path}, which is not in the evaluator's store.`);
    }
    inputs.push([name, { type: argument.type, path, attrs: argument.attrs }]);
    // From 2.27 on, Nix itself shows a private store at /nix/store.
    searchPath.push(`${name}=${store.release.searchesMovedStore ? path : jail.visiblePath(path)}`);
    labels.set(path, `<${name}>/`);
  }
  labels.set(tree.path, "");

  // Each in a file of its own, so that a mistake in one spoils only what uses it.
  const written = Object.keys(expressions).length > 0 ? await session.addTexts(expressions) : null;
  if (written) labels.set(written.path, "input ");

  const code = pin("code", (await session.addTexts(CODE)).narHash);
  const config = {
    entry: { tree: pin("entry", tree.narHash), path: entry.path },
    expressions: written && pin("expressions", written.narHash),
    inputs: Object.fromEntries(inputs),
  };
  return { program: { code, kind: "file", config }, searchPath, labels, flakeNarHash: null };
}
