import type { Upload } from "@kiln/contracts";
import { writeNar, type NarNode } from "@kiln/nix-core";
import type { FarmClient } from "../farm/client";
import { contentsOf, type Entry, type File, type Folder } from "./tree";

export function uploadFolder(farm: FarmClient, folder: Folder): Promise<Upload> {
  return farm.upload("POST /uploads", { type: "application/x-nix-nar", content: writeNar(narNode(folder)) });
}

export function sizeOf(entry: Entry): { files: number; bytes: number } {
  if (entry.type !== "directory") return { files: 1, bytes: entry.type === "regular" ? entry.size : 0 };
  return [...entry.entries.values()]
    .map(sizeOf)
    .reduce((a, b) => ({ files: a.files + b.files, bytes: a.bytes + b.bytes }), { files: 0, bytes: 0 });
}

export function narNode(entry: Entry): NarNode {
  switch (entry.type) {
    case "symlink":
      return entry;
    case "regular":
      return { ...entry, contents: () => chunksOf(entry) };
    case "directory": {
      const named = ([name, child]: [string, Entry]) => ({ name: Buffer.from(name, "latin1"), node: narNode(child) });
      return { type: "directory", entries: () => Promise.resolve([...entry.entries].map(named)) };
    }
  }
}

// eslint-disable-next-line @typescript-eslint/require-await -- For small files the thread pool costs more than the read.
async function* chunksOf(file: File): AsyncGenerator<Buffer> {
  yield* contentsOf(file);
}
