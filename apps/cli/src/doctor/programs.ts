import { execFile } from "node:child_process";
import { promisify } from "node:util";
import { findProgram, requireProgram } from "@kiln/embedded";
import { isAtLeast, readNixConfig } from "@kiln/local-nix";
import { fault, ok, warning, type CheckResult } from "./finding";

const PROGRAM_MS = 10_000;

async function outputOf(program: string, ...args: string[]): Promise<string> {
  return (await promisify(execFile)(program, args, { timeout: PROGRAM_MS, killSignal: "SIGKILL" })).stdout;
}

export async function versionOf(program: string): Promise<string> {
  return /\d+\.\d+[\d.]*/.exec(await outputOf(program, "--version"))?.[0] ?? "of an unknown version";
}

export function checkNode(): CheckResult {
  const { node } = process.versions;
  return isAtLeast(node, 20, 19)
    ? ok(`Node.js ${node}`)
    : fault(`Node.js ${node} is too old`, "Install 20.19 or later.");
}

export async function checkNix(): Promise<CheckResult> {
  for (const program of ["nix", "nix-store"]) requireProgram(program, "nix-bin");
  const { release, system } = await readNixConfig();
  if (!release.alwaysHasGetFlake) return ok(`${release.name} for ${system}`);
  return warning(
    `With ${release.name}, an expression can fetch from any URL through builtins.getFlake, whatever KILN_ALLOWED_URIS says`,
    "Evaluate only repositories that you trust, limit this host's network, or put another Nix first on Kiln's PATH.",
  );
}

export async function checkGit(): Promise<CheckResult> {
  const version = await versionOf(requireProgram("git", "git"));
  // Kiln configures git through GIT_CONFIG_COUNT, which older releases ignore.
  return isAtLeast(version, 2, 31)
    ? ok(`git ${version}`)
    : fault(`git ${version} is too old`, "Install 2.31 or later.");
}

export function checkTools(): CheckResult {
  for (const program of ["flock", "prlimit"]) requireProgram(program, "util-linux");
  if (findProgram("ssh")) return ok("flock, prlimit and ssh are there");
  return warning(
    "The program ssh is not on the PATH, so no repository can be fetched over SSH",
    "Install it (on Debian or Ubuntu: sudo apt-get install openssh-client).",
  );
}
