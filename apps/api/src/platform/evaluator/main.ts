// The entry point of the evaluator process. It serves the calls of the API that started it, and ends with that API.
import { CACHE_INFO_KEY } from "@kiln/cache";
import { connect } from "@kiln/db";
import { Evaluator } from "@kiln/evaluation";
import { configureLog, faultLog, openStores, ReconcileLoop, Tasks } from "@kiln/server";
import { readSettings } from "@kiln/settings";
import { encodeError, type FromEvaluator, type ToEvaluator } from "./messages";

const STOP_MS = 10_000;

const settings = readSettings(process.env);
configureLog("api", settings);
const report = faultLog("evaluator");
const calls = new Tasks(report);
const sql = connect(settings.KILN_DATABASE_URL);
let opening: ReturnType<typeof open> | null = null;
// The API's first call meets the same error.
opened().catch(() => undefined);

process.on("message", (message: ToEvaluator) => {
  if (message.kind === "abort") calls.abort([message.id]);
  else void calls.start(message.id, ({ signal }) => answer(message, signal));
});
process.on(
  "disconnect",
  () =>
    void stop()
      .catch(report)
      .finally(() => process.exit()),
);
// A terminal or systemd signals the whole group. The API decides when its evaluations stop.
for (const signal of ["SIGINT", "SIGTERM"]) process.on(signal, () => undefined);

function send(message: FromEvaluator): void {
  // Sending fails only when the API has gone.
  process.send?.(message, () => undefined);
}

/** An outage may make the opening fail, so the next call tries again. */
function opened() {
  return (opening ??= open().catch((error: unknown) => {
    opening = null;
    throw error;
  }));
}

async function open() {
  const stores = await openStores(sql, settings);
  await stores.keys.follow();
  stores.cache.storage.requireFile?.(CACHE_INFO_KEY);
  stores.cache.onInvalidation(() => send({ kind: "signal", signal: "narinfos" }));
  const onStepsStored = () => send({ kind: "signal", signal: "steps" });
  const evaluator = await Evaluator.open({ ...stores, sql, settings, onStepsStored });
  const sweeping = new ReconcileLoop("scratch", () => evaluator.scratch.sweep());
  sweeping.wake();
  return { evaluator, sweeping, keys: stores.keys };
}

async function answer({ id, method, argument }: ToEvaluator & { kind: "call" }, signal: AbortSignal): Promise<void> {
  try {
    const { evaluator, keys } = await opened();
    // An evaluation signs the sources that it publishes, and this process hears no signal when the key is rotated.
    if (method === "evaluate") await keys.load();
    // `EvaluatorService.call` has checked the argument's type against the method.
    send({ kind: "result", id, value: await evaluator[method](argument as never, signal) });
  } catch (error) {
    send({ kind: "error", id, error: encodeError(error) });
  }
}

async function stop(): Promise<void> {
  setTimeout(() => process.exit(1), STOP_MS);
  await calls.abortAll();
  const parts = await opening?.catch(() => null);
  await parts?.sweeping.stop();
  await parts?.evaluator.scratch.remove();
}
