import { createReadStream, lstatSync, readdirSync, readFileSync, readlinkSync, realpathSync } from "node:fs";
import { Readable } from "node:stream";
import { setImmediate } from "node:timers/promises";
import { writeNar, type NarNode } from "@kiln/nix-core";
import { EvaluationError } from "../request";

const SMALL_FILE = 256 * 1024;

/**
 * A folder as a NAR, with its links kept as links. Source trees are mostly small files, which the thread pool reads
 * several times more slowly, so those are read synchronously and the event loop gets a turn after each chunk.
 */
export async function* folderNar(dir: string, signal: AbortSignal): AsyncGenerator<Buffer> {
  for await (const chunk of writeNar(nodeAt(realpathSync(dir, "buffer")))) {
    yield chunk;
    await setImmediate();
    signal.throwIfAborted();
  }
}

export function textsNar(texts: Record<string, string>): AsyncGenerator<Buffer> {
  const entries = Object.entries(texts).map(([name, text]) => {
    const bytes = Buffer.from(text);
    const node: NarNode = {
      type: "regular",
      executable: false,
      size: bytes.length,
      contents: () => Readable.from([bytes]),
    };
    return { name: Buffer.from(name), node };
  });
  return writeNar({ type: "directory", entries: () => Promise.resolve(entries) });
}

function nodeAt(path: Buffer): NarNode {
  const stats = lstatSync(path);
  if (stats.isSymbolicLink()) return { type: "symlink", target: readlinkSync(path, "buffer") };
  if (stats.isDirectory()) {
    const entry = (name: Buffer) => ({ name, node: nodeAt(Buffer.concat([path, Buffer.from("/"), name])) });
    return { type: "directory", entries: () => Promise.resolve(readdirSync(path, "buffer").map(entry)) };
  }
  if (!stats.isFile()) throw new EvaluationError(`${path.toString()} is not a file, a folder or a link`);
  return {
    type: "regular",
    executable: (stats.mode & 0o100) !== 0,
    size: stats.size,
    contents: () => (stats.size > SMALL_FILE ? createReadStream(path) : Readable.from([readFileSync(path)])),
  };
}
