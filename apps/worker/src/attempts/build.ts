import type { Claim } from "@kiln/db/steps";
import { stripColours } from "@kiln/local-nix";
import {
  derivationOptions,
  ProtocolError,
  type BuildResult,
  type Derivation,
  type PathInfo,
  type StorePath,
} from "@kiln/nix-core";
import type { TimeLimits } from "@kiln/scheduler";
import type { AttemptSession } from "./attempt-session";
import { blameResult, LOG_START_BYTES } from "./blame";
import { AttemptFailure, failureFor } from "./failure";
import { TimeWatch } from "./limits";
import type { LogWriter } from "./log-writer";

/** The most output that is accepted after a build's result. The buffers hold far less, so more is not its log. */
const MAX_TRAILING_BYTES = 8 * 1024 ** 2;

/**
 * Builds a derivation whose inputs the machine has. Kiln watches the limits itself, since a Nix daemon ignores them.
 * Nix is given no time limits, because it could not be told when they change.
 */
export async function build(
  session: AttemptSession,
  claim: Claim,
  drv: Derivation,
  log: LogWriter,
  maxLogSize: number,
  readTimeLimits: () => Promise<TimeLimits | null>,
) {
  const { inputs } = claim;
  // The temporary paths of floating outputs follow from this path, and a build can see them.
  const { drvPath } = claim.resolved ?? claim;
  const { fixedOutput } = derivationOptions(drv);
  const serve = await session.open();
  const time = new TimeWatch(claim, readTimeLimits, (exceeded) => {
    const seconds = `${exceeded.value} seconds${exceeded.limit === "maxSilent" ? " of silence" : ""}`;
    const error = `The build of ${drvPath} timed out after ${seconds}`;
    session.end(
      new AttemptFailure({ status: "timed-out", error, exceeded, doubt: fixedOutput ? "download" : undefined }),
    );
  });

  let trailingRoom = Infinity;
  let logStart = "";
  serve.onLog((chunk) => {
    if ((trailingRoom -= chunk.length) < 0) {
      serve.onLog(null);
      return;
    }
    time.heard();
    if (logStart.length < LOG_START_BYTES) logStart += chunk.toString("latin1", 0, LOG_START_BYTES);
    const room = maxLogSize - log.size;
    const backlog = log.write(chunk.subarray(0, room));
    if (chunk.length > room) {
      session.end(
        new AttemptFailure({ status: "log-limit", error: `The log passed ${maxLogSize} bytes (KILN_MAX_LOG_MIB)` }),
      );
    } else if (backlog) {
      serve.pauseLog();
      time.pauseUntil(backlog);
      void backlog.then(() => serve.resumeLog());
    }
  });
  try {
    const limits = { timeout: 0, maxSilent: 0, maxLogSize };
    const result = await serve.client.build(drvPath, drv, inputs, limits);
    trailingRoom = MAX_TRAILING_BYTES;
    // The log may trail the result, so a failure is judged again once the log is whole.
    const judge = () => blameResult({ ...result, fixedOutput, limits, logStart });
    const outputs = judge().on === "nobody" ? outputsOf(drvPath, drv, result) : new Map<string, StorePath>();
    let infos: PathInfo[] | undefined;
    await serve.drainLog(async () => {
      infos = await serve.client.queryPathInfos(outputs.values());
    });
    session.signal.throwIfAborted();
    const blame = judge();
    // A daemon keeps the limits with which a session first reached it.
    if (blame.on === "machine-limit") session.preventReuse();
    const failure = failureFor(blame, stripColours(result.message).trim() || `Nix reported ${result.status}`);
    if (failure) throw failure;
    return { outputs, built: result.status === "built", infos };
  } finally {
    time.stop();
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
