import { spawn } from "node:child_process";

/** The host's Nix is missing or does not work. */
export class LocalNixError extends Error {
  override name = "LocalNixError";
  /** Tells the log that the message is complete, and needs no stack. */
  readonly expected = true;
}

export interface NixResult {
  ok: boolean;
  stdout: string;
  /** Without colours. */
  stderr: string;
}

export function stripColours(text: string): string {
  // eslint-disable-next-line no-control-regex -- a colour code begins with the escape character
  return text.replace(/\x1b\[[\d;]*[A-Za-z]/g, "");
}

export function startFailure(program: string, error: NodeJS.ErrnoException): LocalNixError {
  const message =
    error.code === "ENOENT"
      ? `The program "${program}" is not on the PATH. Install Nix 2.8 or later (on Debian or Ubuntu: ` +
        `"sudo apt-get install nix-bin").`
      : `Cannot start "${program}": ${error.message}`;
  return new LocalNixError(message, { cause: error });
}

/** Runs one of Nix's programs that prints little. When the signal fires, the program is killed and counts as failed. */
export function runNix(
  program: string,
  args: string[],
  options: { env: NodeJS.ProcessEnv; signal: AbortSignal },
): Promise<NixResult> {
  return new Promise((resolve, reject) => {
    const child = spawn(program, args, { ...options, killSignal: "SIGKILL", stdio: ["ignore", "pipe", "pipe"] });
    let stdout = "";
    let stderr = "";
    child.stdout.setEncoding("utf8").on("data", (text: string) => (stdout += text));
    child.stderr.setEncoding("utf8").on("data", (text: string) => (stderr += text));
    child.on("error", (error) => {
      if (error.name === "AbortError") stderr += `\n${program} did not finish in time`;
      else reject(startFailure(program, error));
    });
    child.on("close", (code) => resolve({ ok: code === 0, stdout, stderr: stripColours(stderr).trim() }));
  });
}
