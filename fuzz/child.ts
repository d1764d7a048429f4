/* Parses inputs under the caps that `run.ts` has set. Its arguments are a `Run`, as JSON. */
import { writeSync } from "node:fs";
import { inputAt, targetsOf } from "./inputs";
import type { Run, Counters } from "./run";

const PROGRESS = 3;
const MAX_MESSAGE_LENGTH = 4096;
/** This measures CPU time, which does not grow when the host is busy. */
const allowedMs = (bytes: number) => 1000 + bytes * 0.002;

function usedMs(): number {
  const { user, system } = process.cpuUsage();
  return (user + system) / 1000;
}

const run: Run = JSON.parse(process.argv[2] ?? "");
const counters: Counters = Object.fromEntries(targetsOf(run).map(({ name }) => [name, { accepted: 0, refused: 0 }]));
const end = performance.now() + (run.seconds ?? Infinity) * 1000;
const first = run.first ?? 0;

for (let index = first; index < first + (run.count ?? Infinity) && performance.now() < end; index++) {
  const { target, bytes, pieceSize } = inputAt(run, index);
  // This is written before the work and without a buffer, so that the parent gets it even if this process crashes.
  writeSync(PROGRESS, `${index}\n`);
  const start = usedMs();
  let accepted = false;
  try {
    accepted = await target.parse(bytes, pieceSize);
  } catch (error) {
    if (!target.refusal || !(error instanceof target.refusal)) throw error;
    if (error.message.length > MAX_MESSAGE_LENGTH) throw new Error("Its error is too long to read", { cause: error });
  }
  const took = Math.round(usedMs() - start);
  if (took > allowedMs(bytes.length)) throw new Error(`It took ${took} ms of processor time for ${bytes.length} bytes`);
  const counts = counters[target.name];
  if (counts) counts[accepted ? "accepted" : "refused"]++;
}
console.log(JSON.stringify(counters));
