import {
  type KeyboardEvent,
  type MouseEvent,
  type ReactNode,
  useEffectEvent,
  useLayoutEffect,
  useMemo,
  useRef,
} from "react";
import { flushSync } from "react-dom";
import { Layout } from "./layout";
import type { Block } from "./line-splitter";
import { END, type Place, Viewport } from "./viewport";

interface LogScrollerProps {
  blocks: Block[];
  /** The view scrolls to the place once for each new object that is passed. */
  place: Place;
  onPlace: (place: Place) => void;
  children: (block: Block) => ReactNode;
}

/** Draws only the blocks near the reader. Virtual lists from libraries need an element as tall as all their rows. */
export function LogScroller({ blocks, place, onPlace, children }: LogScrollerProps) {
  const scroller = useRef<HTMLDivElement>(null);
  const viewport = useRef<Viewport>(null);
  const reached = useRef<Place>(null);
  const layout = useMemo(() => new Layout(blocks), [blocks]);
  const { first, end, above, below } = layout.around(place.block, window.innerHeight);

  const onScroll = useEffectEvent((event: Event) => {
    if (event.target !== scroller.current) return;
    // Otherwise the router would note this position, and going back would restore it over the linked line.
    event.stopPropagation();
    const next = viewport.current?.scrolled(layout);
    if (next) flushSync(() => onPlace({ ...next }));
  });

  useLayoutEffect(() => {
    if (!scroller.current) return;
    const view = (viewport.current = new Viewport(scroller.current));
    const resizes = new ResizeObserver(() => view.settle());
    resizes.observe(scroller.current);
    const listener = (event: Event) => onScroll(event);
    window.addEventListener("scroll", listener, true);
    return () => {
      reached.current = null;
      resizes.disconnect();
      window.removeEventListener("scroll", listener, true);
    };
  }, []);

  useLayoutEffect(() => {
    viewport.current?.settle(reached.current === place ? undefined : place);
    reached.current = place;
  });

  // The browser would scroll smoothly for these keys, through blocks whose heights change while it does.
  function onKeyDown(event: KeyboardEvent) {
    if (event.key !== "Home" && event.key !== "End") return;
    event.preventDefault();
    onPlace(event.key === "Home" && blocks[0] ? { block: blocks[0].id, top: 0 } : END);
  }

  /** A phase that is opened or closed stays under the pointer. */
  function onClick({ target }: MouseEvent) {
    const block = target instanceof Element && target.closest("button")?.closest<HTMLElement>("[data-block]");
    if (block && viewport.current) onPlace(viewport.current.placeOf(block));
  }

  function goToEnd() {
    onPlace(END);
    scroller.current?.focus({ preventScroll: true });
  }

  return (
    <div className="log-frame">
      <div
        ref={scroller}
        className="log-scroller"
        role="log"
        aria-label="Log"
        aria-live="off"
        tabIndex={0}
        onKeyDown={onKeyDown}
        onClick={onClick}
      >
        <div className="log-spacer" style={{ height: above }} />
        {blocks.slice(first, end).map((block) => (
          <div key={block.id} data-block={block.id}>
            {children(block)}
          </div>
        ))}
        <div className="log-spacer" style={{ height: below }} />
      </div>
      {place.block !== null && (
        <button className="button log-to-end" onClick={goToEnd}>
          Go to the end
        </button>
      )}
    </div>
  );
}
