import { useVirtualizer } from "@tanstack/react-virtual";
import { type UIEvent, useCallback, useLayoutEffect, useRef, useState } from "react";
import type { Block } from "./line-splitter";
import { LogBlock } from "./log-block";

/** As in log.css. */
const LINE_HEIGHT = 18;

/**
 * Browsers cut off an element at 17 million pixels or so, which a long log passes. So at most two strides of
 * blocks can be scrolled through, and buttons move that range by one stride.
 */
const STRIDE = 2000;

interface LogScrollerProps {
  blocks: Block[];
  numbered: boolean;
  startAtEnd: boolean;
}

export function LogScroller({ blocks, numbered, startAtEnd }: LogScrollerProps) {
  const scroller = useRef<HTMLDivElement>(null);
  const lastTop = useRef(0);
  const blockToShow = useRef<number>(null);
  // The first block of the range while the reader stays in one place; null while the view follows the end.
  const [held, setHeld] = useState(startAtEnd ? null : 0);

  const following = held === null;
  const first = held ?? Math.max(0, Math.ceil(blocks.length / STRIDE) - 2) * STRIDE;
  const count = Math.min(blocks.length - first, 2 * STRIDE);
  const hasLater = first + count < blocks.length;

  // eslint-disable-next-line react-hooks/incompatible-library -- The warning is for React Compiler, which is not used.
  const virtualizer = useVirtualizer({
    count,
    getScrollElement: () => scroller.current,
    getItemKey: useCallback((index: number) => first + index, [first]),
    // Never too high, as lines can only wrap: measuring a block then never looks like the reader scrolling up.
    estimateSize: (index) => (blocks[first + index]?.lines ?? 1) * LINE_HEIGHT,
    overscan: 1,
  });
  const height = virtualizer.getTotalSize();
  const viewHeight = virtualizer.scrollRect?.height;

  useLayoutEffect(() => {
    if (following && scroller.current) scroller.current.scrollTop = scroller.current.scrollHeight;
  }, [following, height, viewHeight]);

  useLayoutEffect(() => {
    if (blockToShow.current !== null) virtualizer.scrollToIndex(blockToShow.current - first, { align: "start" });
    blockToShow.current = null;
  }, [first, virtualizer]);

  function onScroll({ currentTarget: { scrollTop, scrollHeight, clientHeight } }: UIEvent) {
    const atEnd = scrollHeight - scrollTop - clientHeight < LINE_HEIGHT / 2;
    if (atEnd && !hasLater) setHeld(null);
    else if (scrollTop < lastTop.current) setHeld(first);
    lastTop.current = scrollTop;
  }

  function move(strides: number, show: number) {
    blockToShow.current = show;
    setHeld(first + strides * STRIDE);
  }

  const visible = virtualizer.getVirtualItems();
  return (
    <div className="log-frame">
      <div
        ref={scroller}
        className="log-scroller"
        role="log"
        aria-label="Log"
        aria-live="off"
        tabIndex={0}
        onScroll={onScroll}
      >
        <div className="log-text" style={{ height }}>
          <div style={{ top: visible[0]?.start }}>
            {visible.map(({ key, index }) => {
              const block = blocks[first + index];
              return (
                <div key={key} ref={virtualizer.measureElement} data-index={index}>
                  {block && <LogBlock block={block} numbered={numbered} />}
                </div>
              );
            })}
          </div>
        </div>
      </div>
      <div className="log-controls cluster">
        {first > 0 && visible[0]?.index === 0 && (
          <button className="button" onClick={() => move(-1, first)}>
            Earlier lines
          </button>
        )}
        {hasLater && visible.at(-1)?.index === count - 1 && (
          <button className="button" onClick={() => move(1, first + count - 1)}>
            Later lines
          </button>
        )}
        {!following && (
          <button className="button" onClick={() => setHeld(null)}>
            Go to the end
          </button>
        )}
      </div>
    </div>
  );
}
