import type { Claim } from "@kiln/db/steps";
import {
  derivationOptions,
  ProtocolError,
  type BuildResult,
  type Derivation,
  type PathInfo,
  type StorePath,
} from "@kiln/nix-core";
import type { AttemptSession } from "./attempt-session";
import { AttemptFailure, classifyBuildResult } from "./failure";
import type { LogWriter } from "./log-writer";

/** Nix gets the first chance to enforce a time limit, which keeps the session alive. */
const GRACE_MS = 1000;
/** The most output that is accepted after a build's result. The buffers hold far less, so more is not its log. */
const MAX_TRAILING_BYTES = 8 * 1024 ** 2;
const LONGEST_TIMER_MS = 2 ** 31 - 1;

/**
 * Builds a derivation whose inputs the machine has. Kiln watches the limits itself, since a Nix daemon ignores them.
 */
export async function build(
  session: AttemptSession,
  claim: Claim,
  drv: Derivation,
  log: LogWriter,
  maxLogSize: number,
) {
  const { inputs, timeout, maxSilent } = claim;
  // The temporary paths of floating outputs follow from this path, and a build can see them.
  const { drvPath } = claim.resolved ?? claim;
  const { fixedOutput } = derivationOptions(drv);
  const serve = await session.open();
  const limit = (seconds: number, error: string) =>
    setTimeout(
      () => session.end(new AttemptFailure({ status: "timed-out", error, download: fixedOutput })),
      Math.min(LONGEST_TIMER_MS, seconds * 1000 + GRACE_MS),
    );
  const total = limit(timeout, `The build of ${drvPath} timed out after ${timeout} seconds`);
  const silence = limit(maxSilent, `The build of ${drvPath} timed out after ${maxSilent} seconds of silence`);

  let trailingRoom = Infinity;
  serve.onLog((chunk) => {
    if ((trailingRoom -= chunk.length) < 0) {
      serve.onLog(null);
      return;
    }
    silence.refresh();
    const room = maxLogSize - log.size;
    const backlog = log.write(chunk.subarray(0, room));
    if (chunk.length > room) {
      session.end(
        new AttemptFailure({ status: "log-limit", error: `The log passed ${maxLogSize} bytes (KILN_MAX_LOG_MIB)` }),
      );
    } else if (backlog) {
      serve.pauseLog();
      void backlog.then(() => serve.resumeLog());
    }
  });
  try {
    const result = await serve.client.build(drvPath, drv, inputs, { timeout, maxSilent, maxLogSize });
    trailingRoom = MAX_TRAILING_BYTES;
    const failure = classifyBuildResult(result, fixedOutput);
    const outputs = failure ? new Map<string, StorePath>() : outputsOf(drvPath, drv, result);
    let infos: PathInfo[] | undefined;
    await serve.drainLog(async () => {
      infos = await serve.client.queryPathInfos(outputs.values());
    });
    session.signal.throwIfAborted();
    if (failure) throw failure;
    return { outputs, built: result.status === "built", infos };
  } finally {
    clearTimeout(total);
    clearTimeout(silence);
    serve.onLog(null);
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
