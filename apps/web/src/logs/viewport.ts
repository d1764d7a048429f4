import type { Layout } from "./layout";

/** Where the reader is. */
export type Place =
  /** At the end, also as the log grows. */
  | { block: null }
  /** The block's top is `top` pixels below the top of the view. */
  | { block: number; top: number }
  /** The element that `selector` finds in the block is about to be scrolled into view. */
  | { block: number; selector: string };

export const END: Place = { block: null };

/** Keeps a scrolling element at the reader's place, while the blocks and spaces in it change. */
export class Viewport {
  private place = END;
  private settledAt = 0;

  constructor(private readonly element: HTMLElement) {}

  /** Call it after each change to the element's content or size. */
  settle(place = this.place): void {
    const { element } = this;
    this.place = place;
    if (place.block === null) element.scrollTop = element.scrollHeight;
    else {
      const drawn = this.drawn().findLast((block) => idOf(block) <= place.block);
      if (!drawn) return;
      // A block that was folded away leaves its place to the first line of its phase.
      const wanted = "top" in place && idOf(drawn) === place.block ? place.top : 0;
      const shift = "selector" in place ? this.shiftToShow(drawn, place.selector) : this.topOf(drawn) - wanted;
      // Most browsers have already compensated for the change. Setting scrollTop would needlessly end a smooth scroll.
      if (Math.abs(shift) >= 1) element.scrollTop += shift;
      this.place = this.placeOf(drawn);
    }
    this.settledAt = element.scrollTop;
  }

  /** Where the reader has scrolled to, or null if the scrolling was not theirs. */
  scrolled(layout: Layout): Place | null {
    const { scrollTop, scrollHeight, clientHeight } = this.element;
    const moved = scrollTop - this.settledAt;
    const range = scrollHeight - clientHeight;
    if (moved === 0) return null;
    if (range - scrollTop < 2 || (this.place.block === null && moved > 0)) return END;
    const seen = this.drawn().find((block) => this.topOf(block) + block.offsetHeight > 0);
    if (seen && this.topOf(seen) < clientHeight && scrollTop > 0) return this.placeOf(seen);
    const block = layout.blockAt(scrollTop / range);
    return block ? { block: block.id, top: 0 } : null;
  }

  placeOf(block: HTMLElement): Place {
    return { block: idOf(block), top: this.topOf(block) };
  }

  private shiftToShow(block: HTMLElement, selector: string): number {
    const top = this.topOf(block.querySelector(selector) ?? block);
    const { clientHeight } = this.element;
    return top >= 0 && top < clientHeight - 18 ? 0 : top - clientHeight / 3;
  }

  private drawn(): HTMLElement[] {
    return [...this.element.querySelectorAll<HTMLElement>("[data-block]")];
  }

  private topOf(child: Element): number {
    return child.getBoundingClientRect().top - this.element.getBoundingClientRect().top;
  }
}

const idOf = (block: HTMLElement) => Number(block.dataset.block);
