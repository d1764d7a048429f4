import type { Block } from "./line-splitter";
import { isAnnounced } from "./phase-line";

/** A phase: the block of its first line, and those up to `last`. */
export interface Fold {
  id: number;
  last: number;
  /** Without its first. */
  lines: number;
}

export const lastLineOf = (block: Block) => block.firstLine + block.lines - 1;

export function foldsOf(blocks: Block[]): Fold[] {
  const end = blocks.at(-1);
  if (!end) return [];
  const candidates = blocks.filter((block) => block.phase);
  // Where phases are announced, a bare "building" is some program's own remark.
  const announced = candidates.filter((block) => isAnnounced(block.text));
  return (announced.length > 0 ? announced : candidates).map(({ id, firstLine }, index, all) => {
    const next = all[index + 1];
    return { id, last: next ? next.id - 1 : end.id, lines: (next ? next.firstLine - 1 : lastLineOf(end)) - firstLine };
  });
}

export function withoutFolded(blocks: Block[], closed: Fold[]): Block[] {
  if (closed.length === 0) return blocks;
  let next = 0;
  return blocks.filter(({ id }) => {
    while (id > (closed[next]?.last ?? Infinity)) next++;
    return id <= (closed[next]?.id ?? Infinity);
  });
}
