import { closeSync, openSync, readSync } from "node:fs";
import type { Upload } from "@kiln/contracts";
import { type NarNode, writeNar } from "@kiln/nix-core";
import type { FarmClient } from "../farm/client";
import type { Entry, Folder } from "./select";

const CHUNK_BYTES = 1 << 20;

export function uploadFolder(farm: FarmClient, folder: Folder): Promise<Upload> {
  return farm.upload("POST /uploads", { type: "application/x-nix-nar", content: writeNar(narNode(folder)) });
}

export function sizeOf(entry: Entry): { files: number; bytes: number } {
  if (entry.type !== "directory") return { files: 1, bytes: entry.type === "regular" ? entry.size : 0 };
  return [...entry.entries.values()]
    .map(sizeOf)
    .reduce((a, b) => ({ files: a.files + b.files, bytes: a.bytes + b.bytes }), { files: 0, bytes: 0 });
}

function narNode(entry: Entry): NarNode {
  switch (entry.type) {
    case "symlink":
      return entry;
    case "regular":
      return { ...entry, contents: () => contentsOf(entry.path, entry.size) };
    case "directory": {
      const named = ([name, child]: [string, Entry]) => ({ name: Buffer.from(name, "latin1"), node: narNode(child) });
      return { type: "directory", entries: () => Promise.resolve([...entry.entries].map(named)) };
    }
  }
}

// eslint-disable-next-line @typescript-eslint/require-await -- For small files the thread pool costs more than the read.
async function* contentsOf(path: Buffer, size: number): AsyncGenerator<Buffer> {
  const file = openSync(path, "r");
  try {
    for (;;) {
      // One byte more, so that a file that was empty and has grown is noticed too.
      const chunk = Buffer.allocUnsafe(Math.min(size + 1, CHUNK_BYTES));
      const length = readSync(file, chunk);
      if (length === 0) return;
      yield chunk.subarray(0, length);
    }
  } finally {
    closeSync(file);
  }
}
