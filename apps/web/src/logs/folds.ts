import { useMemo, useState } from "react";
import type { Block } from "./line-splitter";
import { isAnnounced } from "./phase-line";

/** A build phase that can be collapsed. It spans the blocks from `id`, which holds its first line, up to `last`. */
export interface Fold {
  id: number;
  last: number;
  /** The number of its lines, not counting the first. */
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

/**
 * Tracks which phases are open. No phase collapses while someone reads it, so only a finished log starts with any
 * collapsed.
 */
export function useFolds(blocks: Block[], running: boolean) {
  const [finished] = useState(!running);
  const [chosen, setChosen] = useState<ReadonlyMap<number, boolean>>(new Map());
  const folds = useMemo(() => foldsOf(blocks), [blocks]);
  const closed = useMemo(() => {
    // Block 0 is the first that was shown. Its phase stays open even if the line that begins it arrives later.
    const opensByItself = (fold: Fold) => !finished || fold === folds.at(-1) || (fold.id < 0 && fold.last >= 0);
    return folds.filter((fold) => !(chosen.get(fold.id) ?? opensByItself(fold)));
  }, [folds, chosen, finished]);
  const shown = useMemo(() => withoutFolded(blocks, closed), [blocks, closed]);

  function setOpen(some: Fold[], open: boolean) {
    setChosen((old) => new Map([...old, ...some.map(({ id }) => [id, open] as const)]));
  }
  return { folds, closed, shown, setOpen };
}
