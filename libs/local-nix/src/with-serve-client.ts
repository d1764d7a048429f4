import { text } from "node:stream/consumers";
import { ProtocolError, ServeClient } from "@kiln/nix-core";
import { LocalNixError, stripColours } from "./program";
import type { LocalStore } from "./store";

const DEADLINE_MS = 3_600_000;

/** Runs requests on a store through a `nix-store --serve` that lives just that long. */
export async function withServeClient<T>(store: LocalStore, requests: (client: ServeClient) => Promise<T>): Promise<T> {
  const child = store.serve();
  const complaints = text(child.stderr).catch(String);
  child.once("error", (error) => child.stdout.destroy(error));
  const deadline = setTimeout(() => child.kill("SIGKILL"), DEADLINE_MS);
  try {
    return await requests(await ServeClient.connect(child.stdout, child.stdin));
  } catch (cause) {
    child.kill();
    if (!(cause instanceof ProtocolError)) throw cause;
    throw new LocalNixError(`The local Nix store failed: ${stripColours(await complaints).trim() || cause.message}`);
  } finally {
    clearTimeout(deadline);
    child.stdin.end();
  }
}
