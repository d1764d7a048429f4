import { open } from "node:fs/promises";
import { startOf } from "@kiln/contracts";
import { baseName } from "@kiln/nix-core";
import type { Stop } from "../process/repl";
import { attributeSeconds } from "../request";
import type { Context, Prepared } from "../sources/prepared";
import { encodingFault, fileInTree } from "../sources/tree-files";
import { splitError, type Frame } from "./nix-error";
import { withRemedy } from "./remedies";

const MESSAGE_LIMIT = 8000;

/** What to tell the user about an attribute at which Nix stopped. */
export async function explain(stop: Stop, context: Context, prepared: Pick<Prepared, "labels">): Promise<string> {
  const { settings } = context;
  switch (stop.cause) {
    case "memory":
      return `error: out of memory: evaluating this needs more than ${settings.memoryMiB} MiB (KILN_EVAL_MEMORY_MIB)`;
    case "killed":
      return `error: evaluating this took more than ${attributeSeconds(settings)} s, a fifth of KILN_EVAL_TIMEOUT`;
    case "too-long":
      return "error: what Nix has to say about this attribute is too long to be read";
    case "silence": {
      const place = stop.lastFile === null ? "" : `\nat ${stop.lastFile}`;
      return present(`error: syntax error, unexpected end of file${place}`, context, prepared);
    }
    case "error":
    case "crash":
      return present(stop.message, context, prepared);
  }
}

async function present(text: string, context: Context, prepared: Pick<Prepared, "labels">): Promise<string> {
  const { main, frames } = splitError(text);
  const { message, remedy } = withRemedy(startOf(main, MESSAGE_LIMIT), context.request.entry.kind, context.store);
  const ownTree = [...prepared.labels].find(([, label]) => label === "")?.[0] ?? "";
  const trail = telling(frames, ownTree).map(({ what, position }) => `… ${startOf(what, 300)}, at ${position ?? ""}`);
  const advice = (await encodingAdvice(message, context, prepared)) ?? remedy;

  let shown = [message, trail.join("\n"), advice].filter(Boolean).join("\n\n");
  if (context.store.root !== "/") shown = shown.replaceAll(context.store.realPath("/nix/store/"), "/nix/store/");
  shown = shown.replace(/(\/nix\/store\/\w{32}-[\w+.?=-]+)\//g, (whole, path: string) => {
    return [...prepared.labels].find(([tree]) => tree === path)?.[1] ?? whole;
  });
  // Nix quotes the lines of a file whatever they hold, and PostgreSQL stores neither a NUL nor half a character.
  return Buffer.from(shown.replace(/[^\P{Cc}\n\t]/gu, "")).toString();
}

/** The innermost frames, and the innermost in the user's own tree, which may lie far above those. */
function telling(frames: Frame[], ownTree: string): Frame[] {
  const distinct = [...new Map(frames.map((frame) => [frame.position, frame])).values()];
  const own = distinct.filter((frame) => frame.position?.includes(ownTree)).slice(0, 3);
  return [...new Set([...distinct.slice(0, 3), ...own])];
}

async function encodingAdvice(
  message: string,
  { store }: Context,
  { labels }: Pick<Prepared, "labels">,
): Promise<string | null> {
  const [, name, path] = /^at .*\/nix\/store\/([^/]+)\/(.+?)(?::\d+:\d+:?)?$/m.exec(message) ?? [];
  const tree = [...labels.keys()].find((known) => baseName(known) === name);
  if (!message.includes("syntax error") || tree === undefined || path === undefined) return null;
  const file = await fileInTree(store.realPath(tree), path);
  if (file === null) return null;
  const handle = await open(file);
  try {
    const { buffer, bytesRead } = await handle.read(Buffer.alloc(3));
    const fault = encodingFault(buffer.subarray(0, bytesRead));
    return fault && `${tree}/${path} ${fault}`;
  } finally {
    await handle.close();
  }
}
