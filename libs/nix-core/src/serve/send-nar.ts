import { FormatError } from "../format-error";
import type { PathInfo } from "../store/path-info";
import { BATCH_SIZE, type WireWriter } from "../wire";
import type { Link } from "./link";

/** Sends a request and the NAR that follows it. A small NAR leaves in the same write as its request. */
export async function sendNar(
  link: Link,
  request: WireWriter,
  info: PathInfo,
  nar: AsyncIterable<Uint8Array>,
): Promise<void> {
  const chunks = nar[Symbol.asyncIterator]();
  try {
    let size = 0;
    for (let next = await link.during(chunks.next()); !next.done; next = await link.during(chunks.next())) {
      const chunk = next.value;
      size += chunk.length;
      // The server would take any surplus for the next command.
      if (size > info.narSize) throw new FormatError(`the NAR of ${info.path} has more than ${info.narSize} bytes`);

      // The last bytes wait for the source to end, so that one which fails its final check adds nothing.
      const last = size === info.narSize;
      const gathered = last || chunk.length < BATCH_SIZE;
      if (gathered) request.raw(chunk);
      if (!last && request.length >= (gathered ? BATCH_SIZE : 1)) await link.write(request.take());
      if (!gathered) await link.write(chunk);
    }
    if (size < info.narSize) throw new FormatError(`the NAR of ${info.path} has ${size} bytes, not ${info.narSize}`);
    await link.write(request.take());
  } catch (error) {
    // Not awaited, since a stalled source closes only once it moves again. The first error is the one to report.
    chunks.return?.().catch(() => undefined);
    throw error;
  }
}
