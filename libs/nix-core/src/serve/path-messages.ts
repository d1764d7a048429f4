import type { PathInfo } from "../store/path-info";
import { parseSha256 } from "../store/sha256";
import { sortedPaths, type StorePath } from "../store/store-path";
import type { WireWriter } from "../wire";
import type { AnswerReader } from "./answer-reader";
import { ProtocolError } from "./protocol-error";

const MAX_REFERENCES = 100_000;
const MAX_SIGNATURES = 1000;
const MAX_FIELD_LENGTH = 1024;

export async function readValidPaths(answer: AnswerReader, asked: readonly StorePath[]): Promise<Set<StorePath>> {
  const unanswered = new Set(asked);
  const valid = await answer.list("valid paths", asked.length, () => answer.path());
  for (const path of valid) tickOff(unanswered, path);
  return new Set(valid);
}

export async function readPathInfos(answer: AnswerReader, asked: readonly StorePath[]): Promise<PathInfo[]> {
  const unanswered = new Set(asked);
  const infos: PathInfo[] = [];
  for (let path = await answer.optionalPath(); path; path = await answer.optionalPath()) {
    tickOff(unanswered, path);
    const deriver = await answer.optionalPath();
    const references = await answer.list("references", MAX_REFERENCES, () => answer.path());
    await answer.skipNumber(); // The size of the download, which only repeats the next field.
    const narSize = await answer.number("the size of a NAR");
    const narHash = parseSha256(await answer.string("a hash", MAX_FIELD_LENGTH));
    const ca = await answer.string("a content address", MAX_FIELD_LENGTH);
    const signatures = await answer.list("signatures", MAX_SIGNATURES, () =>
      answer.string("a signature", MAX_FIELD_LENGTH),
    );
    infos.push({ path, narHash, narSize, references, deriver, ca: ca === "" ? null : ca, signatures });
  }
  return infos;
}

function tickOff(unanswered: Set<StorePath>, path: StorePath): void {
  if (!unanswered.delete(path)) throw new ProtocolError(`nix-store answered about ${path}, which was not asked for`);
}

export function writePathInfo(request: WireWriter, info: PathInfo): void {
  request
    .string(info.path)
    .string(info.deriver ?? "")
    .string(info.narHash)
    .strings(sortedPaths(info.references))
    .number(0) // The time of registration: zero means now.
    .number(info.narSize)
    .number(0) // Not "ultimate": the machine did not build this itself.
    .strings(info.signatures)
    .string(info.ca ?? "");
}
