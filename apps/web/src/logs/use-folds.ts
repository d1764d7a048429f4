import { useMemo, useState } from "react";
import { type Fold, foldsOf, withoutFolded } from "./folds";
import type { Block } from "./line-splitter";

/** Which phases are open. Nothing closes by itself under a reader, so only a finished log begins with any closed. */
export function useFolds(blocks: Block[], running: boolean) {
  const [finished] = useState(!running);
  const [chosen, setChosen] = useState<ReadonlyMap<number, boolean>>(new Map());
  const folds = useMemo(() => foldsOf(blocks), [blocks]);
  const closed = useMemo(() => {
    // Block 0 was the first to be shown, and its phase may be known only later.
    const opensByItself = (fold: Fold) => !finished || fold === folds.at(-1) || (fold.id < 0 && fold.last >= 0);
    return folds.filter((fold) => !(chosen.get(fold.id) ?? opensByItself(fold)));
  }, [folds, chosen, finished]);
  const shown = useMemo(() => withoutFolded(blocks, closed), [blocks, closed]);

  function setOpen(some: Fold[], open: boolean) {
    setChosen((old) => new Map([...old, ...some.map(({ id }) => [id, open] as const)]));
  }
  return { folds, closed, shown, setOpen };
}
