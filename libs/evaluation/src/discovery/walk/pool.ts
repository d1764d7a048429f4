import type { Context } from "../sources/prepared";
import { Condition } from "./condition";
import { Frontier, type Place, type Slice } from "./frontier";
import type { AttributeWalker, Outcome } from "./walker";

/** A further process must evaluate all shared code again, which pays only once the work has lasted this long. */
const GROW_AFTER_MS = 400;
const REQUEST_MS = 100;
const REQUEST_SIZE = { first: 8, most: 500 };

export interface Discovery {
  /** Takes note of an attribute, and returns those of its children that are to be walked. */
  record(place: Place, outcome: Outcome): Slice[];
  wants(slice: Slice): boolean;
  /** Resolves when there is room for more findings. Rejects when the evaluation has failed. */
  room(): Promise<void>;
}

/** Walks all below `roots` with `first`, and with up to `processes` walkers in all if it proves long. */
export async function walkAll(
  { settings, stop, signal }: Context,
  roots: Slice[],
  discovery: Discovery,
  first: AttributeWalker,
  newWalker: () => AttributeWalker,
): Promise<void> {
  const frontier = new Frontier();
  const changed = new Condition(signal);
  const tasks: Promise<void>[] = [];
  let busy = 0;
  frontier.add(roots);

  async function work(walker: AttributeWalker): Promise<void> {
    let size = REQUEST_SIZE.first;
    for (;;) {
      await discovery.room();
      await changed.until(() => frontier.size > 0 || busy === 0);
      if (frontier.size === 0 && busy === 0) return;
      const share = Math.ceil(frontier.size / Math.max(1, tasks.length));
      const slices = frontier.take(Math.min(size, share)).filter((slice) => discovery.wants(slice));
      if (slices.length === 0) continue;

      busy++;
      const began = performance.now();
      const children: Slice[] = [];
      let done = 0;
      const rest = await walker.walk(slices, (place, outcome) => {
        done++;
        for (const slice of discovery.record(place, outcome)) children.push(slice);
      });
      frontier.add([...children, ...rest]);
      busy--;
      changed.notify();
      // Short requests keep slow attributes from queueing behind one another while another process is idle.
      const fitting = Math.ceil((done * REQUEST_MS) / (performance.now() - began));
      size = Math.max(1, Math.min(fitting, Math.max(done * 4, REQUEST_SIZE.first), REQUEST_SIZE.most));
    }
  }

  const start = (walker: AttributeWalker) => tasks.push(work(walker).catch((error: unknown) => stop.abort(error)));
  start(first);
  const growth = setInterval(() => {
    if (tasks.length < settings.processes && frontier.size > 0 && busy === tasks.length) start(newWalker());
  }, GROW_AFTER_MS);
  // The loop also waits for the tasks that are added meanwhile.
  for (const task of tasks) await task;
  clearInterval(growth);
  signal.throwIfAborted();
}
