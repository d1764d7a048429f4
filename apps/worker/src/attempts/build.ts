import type { Claim } from "@kiln/db/steps";
import {
  derivationOptions,
  ProtocolError,
  type BuildResult,
  type Derivation,
  type PathInfo,
  type StorePath,
} from "@kiln/nix-core";
import type { Line } from "./line";
import type { LogWriter } from "./log-writer";
import { judgeBuild, Verdict } from "./verdict";

/** Nix gets the first chance to enforce a time limit, which keeps the session alive. */
const GRACE_MS = 1000;
/** Far more than the buffers hold. What comes later than that after a build's result is not its log. */
const MAX_TRAILING_BYTES = 8 * 1024 ** 2;
const LONGEST_TIMER_MS = 2 ** 31 - 1;

/** Builds a derivation whose inputs the machine has. Kiln watches the limits itself, since a Nix daemon ignores them. */
export async function build(line: Line, claim: Claim, drv: Derivation, log: LogWriter, maxLogSize: number) {
  const { inputs, timeout, maxSilent } = claim;
  // The temporary paths of floating outputs follow from this path, and a build can see them.
  const { drvPath } = claim.resolved ?? claim;
  const session = await line.session();
  const limit = (seconds: number, error: string) =>
    setTimeout(
      () => line.end(new Verdict({ status: "timed-out", error })),
      Math.min(LONGEST_TIMER_MS, seconds * 1000 + GRACE_MS),
    );
  const total = limit(timeout, `The build of ${drvPath} timed out after ${timeout} seconds`);
  const silence = limit(maxSilent, `The build of ${drvPath} timed out after ${maxSilent} seconds of silence`);

  let mayTrail = Infinity;
  session.onLog((chunk) => {
    if ((mayTrail -= chunk.length) < 0) {
      session.onLog(null);
      return;
    }
    silence.refresh();
    const room = maxLogSize - log.size;
    const backlog = log.write(chunk.subarray(0, room));
    if (chunk.length > room) {
      line.end(new Verdict({ status: "log-limit", error: `The log passed ${maxLogSize} bytes (KILN_MAX_LOG_MIB)` }));
    } else if (backlog) {
      session.pauseLog();
      void backlog.then(() => session.resumeLog());
    }
  });
  try {
    const result = await session.client.build(drvPath, drv, inputs, { timeout, maxSilent, maxLogSize });
    mayTrail = MAX_TRAILING_BYTES;
    const verdict = judgeBuild(result, derivationOptions(drv).fixedOutput);
    const outputs = verdict ? new Map<string, StorePath>() : outputsOf(drvPath, drv, result);
    let infos: PathInfo[] | undefined;
    await session.drainLog(async () => {
      infos = await session.client.queryPathInfos(outputs.values());
    });
    line.signal.throwIfAborted();
    if (verdict) throw verdict;
    return { outputs, built: result.status === "built", infos };
  } finally {
    clearTimeout(total);
    clearTimeout(silence);
    session.onLog(null);
  }
}

function outputsOf(drvPath: StorePath, drv: Derivation, result: BuildResult): Map<string, StorePath> {
  const outputs = new Map<string, StorePath>();
  for (const [name, declared] of drv.outputs) {
    const path = declared.path ?? result.builtOutputs.get(name);
    if (!path) throw new ProtocolError(`Nix did not say where the output "${name}" of ${drvPath} is`);
    outputs.set(name, path);
  }
  return outputs;
}
