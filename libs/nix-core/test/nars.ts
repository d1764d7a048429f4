import { createHash } from "node:crypto";
import { type NarEntry, type NarNode, NarScanner, sha256FromDigest, writeNar } from "../src";

export async function* chunksOf(...chunks: Uint8Array[]): AsyncGenerator<Uint8Array> {
  yield* chunks;
}

export async function collect<T>(items: AsyncIterable<T>): Promise<T[]> {
  const all: T[] = [];
  for await (const item of items) all.push(item);
  return all;
}

export function file(contents: string | Uint8Array, executable = false): NarNode {
  const bytes = Buffer.from(contents);
  return { type: "regular", executable, size: bytes.length, contents: () => chunksOf(bytes) };
}

export const link = (target: string): NarNode => ({ type: "symlink", target: Buffer.from(target) });

export function directory(entries: Record<string, NarNode>): NarNode {
  return {
    type: "directory",
    entries: async () => Object.entries(entries).map(([name, node]) => ({ name: Buffer.from(name), node })),
  };
}

export const narOf = async (root: NarNode) => Buffer.concat(await collect(writeNar(root)));

export const hashOf = (bytes: Uint8Array) => sha256FromDigest(createHash("sha256").update(bytes).digest());

export function scan(nar: Uint8Array, chunkSize = nar.length): NarEntry[] {
  const entries: NarEntry[] = [];
  const scanner = new NarScanner((entry) => entries.push(entry));
  for (let at = 0; at < nar.length; at += chunkSize) scanner.write(nar.subarray(at, at + chunkSize));
  scanner.end();
  return entries;
}
