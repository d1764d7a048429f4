import { asBuffer } from "../bytes";
import { FormatError } from "../format-error";
import { BATCH_SIZE, WireWriter } from "../wire";
import { checkEntry, checkTarget, describePath, NAR_MAGIC } from "./rules";

export type NarNode =
  | { type: "regular"; executable: boolean; size: number; contents: () => AsyncIterable<Uint8Array> }
  | { type: "symlink"; target: Buffer }
  | { type: "directory"; entries: () => Promise<Array<{ name: Buffer; node: NarNode }>> };

type NodeOf<Type> = Extract<NarNode, { type: Type }>;

/**
 * Streams a tree as a NAR, opening each file and directory only when its turn comes. Small pieces are gathered
 * into larger chunks. Large chunks of contents pass through without a copy.
 */
export async function* writeNar(root: NarNode): AsyncGenerator<Buffer> {
  const out = new WireWriter().string(NAR_MAGIC);
  yield* writeNode(out, root, []);
  yield out.take();
}

async function* writeNode(out: WireWriter, node: NarNode, path: string[]): AsyncGenerator<Buffer> {
  out.string("(").string("type").string(node.type);
  switch (node.type) {
    case "regular":
      yield* writeFile(out, node, path);
      break;
    case "symlink":
      checkTarget(path, node.target);
      out.string("target").string(node.target);
      break;
    case "directory":
      yield* writeDirectory(out, node, path);
      break;
  }
  out.string(")");
}

async function* writeFile(out: WireWriter, file: NodeOf<"regular">, path: string[]): AsyncGenerator<Buffer> {
  if (file.executable) out.string("executable").string("");
  out.string("contents").number(file.size);

  let size = 0;
  for await (const chunk of file.contents()) {
    size += chunk.length;
    if (size > file.size) break;
    if (chunk.length >= BATCH_SIZE) {
      if (out.length > 0) yield out.take();
      yield asBuffer(chunk);
    } else if (out.raw(chunk).length >= BATCH_SIZE) {
      yield out.take();
    }
  }
  if (size !== file.size) {
    const found = size > file.size ? "more" : size;
    throw new FormatError(
      `the file ${describePath(path)} changed while it was read: expected ${file.size} bytes, found ${found}`,
    );
  }
  out.padding(size);
}

async function* writeDirectory(
  out: WireWriter,
  directory: NodeOf<"directory">,
  path: string[],
): AsyncGenerator<Buffer> {
  let previous: Buffer | null = null;
  for (const { name, node } of (await directory.entries()).toSorted((a, b) => a.name.compare(b.name))) {
    checkEntry(path, name, previous);
    previous = name;
    out.string("entry").string("(").string("name").string(name).string("node");
    yield* writeNode(out, node, [...path, name.toString()]);
    out.string(")");
    if (out.length >= BATCH_SIZE) yield out.take();
  }
}
