import type { Derivation } from "../derivation/derivation";
import { quote } from "../format-error";
import { parseBaseName, sortedPaths, type StorePath } from "../store/store-path";
import type { WireWriter } from "../wire";
import type { AnswerReader } from "./answer-reader";
import { ProtocolError } from "./protocol-error";

/** The index of each name is its status code. */
const OUTCOMES = [
  "built",
  "substituted",
  "already-valid",
  "permanent-failure",
  "input-rejected",
  "output-rejected",
  "transient-failure",
  "cached-failure",
  "timed-out",
  "misc-failure",
  "dependency-failed",
  "log-limit-exceeded",
  "not-deterministic",
  "resolves-to-already-valid",
  "no-substituters",
] as const;

export type BuildOutcome = (typeof OUTCOMES)[number];

/** Whole numbers. Zero means no limit. */
export interface BuildLimits {
  /** Seconds in all. */
  timeout: number;
  /** Seconds without output. */
  maxSilent: number;
  /** Bytes. */
  maxLogSize: number;
}

export interface BuildResult {
  /** Releases of Nix differ in the status that they give to the same fault. */
  status: BuildOutcome;
  code: number;
  /** Nix's own message, with its ANSI colours. */
  message: string;
  notDeterministic: boolean;
  /** By output name. Only content-addressed outputs are sure to be listed: the others are in the derivation. */
  builtOutputs: Map<string, StorePath>;
}

// A message can quote the build's own output. A long one is cut, not refused, so that the machine is not blamed for it.
const KEPT_MESSAGE_LENGTH = 64 * 1024;
const MAX_MESSAGE_LENGTH = 2 ** 32;
const MAX_OUTPUT_ID_LENGTH = 1024;
const MAX_REALISATION_LENGTH = 4 * 1024 * 1024;

export function writeBuild(
  request: WireWriter,
  drv: Derivation,
  inputs: Iterable<StorePath>,
  limits: BuildLimits,
): void {
  request.number(drv.outputs.size);
  for (const [name, { path, hashAlgo, hash }] of drv.outputs) {
    for (const field of [name, path ?? "", hashAlgo, hash]) request.string(field, "latin1");
  }
  request.strings(sortedPaths(inputs));
  request.string(drv.system, "latin1").string(drv.builder, "latin1").strings(drv.args, "latin1");
  request.number(drv.env.size);
  for (const [name, value] of drv.env) request.string(name, "latin1").string(value, "latin1");

  request.number(limits.maxSilent).number(limits.timeout).number(limits.maxLogSize);
  request.number(0).number(0).number(0); // No repeats, no check of determinism, and no keeping of failed builds.
}

export async function readBuildResult(answer: AnswerReader, drv: Derivation): Promise<BuildResult> {
  const code = await answer.number("the status of a build");
  const status = OUTCOMES[code];
  if (!status) throw new ProtocolError(`nix-store sent the unknown build status ${code}`);
  const message = await answer.string("an error message", MAX_MESSAGE_LENGTH, KEPT_MESSAGE_LENGTH);
  await answer.skipNumber(); // How many times it was built.
  const notDeterministic = (await answer.number("a flag", 1)) === 1;
  await answer.skipNumber(); // The start and the end, by the machine's clock.
  await answer.skipNumber();
  const outputs = await answer.list("built outputs", drv.outputs.size, () => readBuiltOutput(answer, drv));
  return { status, code, message, notDeterministic, builtOutputs: new Map(outputs) };
}

async function readBuiltOutput(answer: AnswerReader, drv: Derivation): Promise<[string, StorePath]> {
  // An id is "hash!name". Recent servers send a dummy for the hash, so only the name is used.
  const id = await answer.string("the id of an output", MAX_OUTPUT_ID_LENGTH);
  const name = id.slice(id.indexOf("!") + 1);
  const path = realisedPath(await answer.string("a realisation", MAX_REALISATION_LENGTH));
  const declared = drv.outputs.get(name);
  if (!declared || (declared.path ?? path) !== path) {
    throw new ProtocolError(`nix-store answered with ${path} as output ${quote(name)}, which was not asked for`);
  }
  return [name, path];
}

function realisedPath(json: string): StorePath {
  let value: unknown;
  try {
    value = JSON.parse(json);
  } catch (cause) {
    throw new ProtocolError(`nix-store sent a realisation that is not JSON: ${quote(json)}`, { cause });
  }
  if (typeof value === "object" && value !== null && "outPath" in value && typeof value.outPath === "string") {
    return parseBaseName(value.outPath);
  }
  throw new ProtocolError(`nix-store sent a realisation without a path: ${quote(json)}`);
}
