import { NarScanner, type NarEntry } from "@kiln/nix-core";

type Nar = AsyncIterable<Uint8Array>;

/** Yields each entry of a NAR. The entry of a regular file is followed by its contents, in pieces. */
export async function* walkNar(nar: Nar): AsyncGenerator<NarEntry | Uint8Array> {
  const met: NarEntry[] = [];
  const scanner = new NarScanner((entry) => met.push(entry));
  let file = { offset: 0, size: 0 };
  let position = 0;
  for await (const chunk of nar) {
    scanner.write(chunk);
    yield* overlap(chunk, position, file);
    for (const entry of met.splice(0)) {
      yield entry;
      file = entry;
      yield* overlap(chunk, position, file);
    }
    position += chunk.length;
  }
  scanner.end();
}

/**
 * Yields one file's contents. With `checked`, the last piece is held back until the NAR has ended and matched its hash.
 */
export async function* sliceNar(nar: Nar, file: Extent, checked: boolean): AsyncGenerator<Uint8Array> {
  let last: Uint8Array | undefined;
  let position = 0;
  for await (const chunk of nar) {
    for (const piece of overlap(chunk, position, file)) {
      if (last) yield last;
      last = piece;
    }
    position += chunk.length;
    if (!checked && position >= file.offset + file.size) break;
  }
  if (last) yield last;
}

type Extent = Pick<NarEntry, "offset" | "size">;

function overlap(chunk: Uint8Array, position: number, { offset, size }: Extent): Uint8Array[] {
  const [start, end] = [Math.max(offset - position, 0), Math.min(offset + size - position, chunk.length)];
  return start < end ? [chunk.subarray(start, end)] : [];
}
