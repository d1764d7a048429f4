import { spawn } from "node:child_process";
import { pipeline } from "node:stream/promises";
import { FormatError, NarScanner } from "@kiln/nix-core";
import { nixEnvironment } from "./environment";
import { LocalNixError, startFailure, stripColours } from "./program";

/**
 * Unpacks a NAR as `dir`, which must not exist yet. A malformed one is a FormatError, and Nix never sees its bad
 * part: older releases trust a NAR's names. After a failure, the caller removes what was written.
 */
export async function unpackNar(nar: AsyncIterable<Uint8Array>, dir: string): Promise<void> {
  const child = spawn("nix-store", ["--restore", dir], { env: nixEnvironment(), stdio: ["pipe", "ignore", "pipe"] });
  let stderr = "";
  child.stderr.setEncoding("utf8").on("data", (text: string) => (stderr += text));
  const exit = new Promise<number | null>((resolve, reject) => {
    child.on("close", resolve).on("error", (error) => reject(startFailure("nix-store", error)));
  });

  // A broken pipe says less than Nix's message does, and Nix's "unexpected end" less than what was wrong with the NAR.
  const faults: unknown[] = [];
  async function* checked() {
    const scanner = new NarScanner();
    try {
      for await (const chunk of nar) {
        if (scanner.write(chunk) < chunk.length) throw new FormatError("there are bytes after the end of the NAR");
        yield chunk;
      }
      scanner.end();
    } catch (error) {
      if (!child.stdin.destroyed || error instanceof FormatError) faults.push(error);
      throw error;
    }
  }
  // Nix exits once it has the whole NAR, which may be before its input is closed: a broken pipe alone is no fault.
  const [, ended] = await Promise.allSettled([pipeline(checked, child.stdin), exit]);
  if (ended.status === "rejected") throw ended.reason;
  if (faults.length > 0) throw faults[0];
  if (ended.value !== 0) throw new LocalNixError(`Cannot unpack into ${dir}: ${stripColours(stderr).trim()}`);
}
