import { checkedContents, NarScanner, outputPathName, pathName, printAddress, ProtocolError } from "@kiln/nix-core";
import { requiredAddress, type Derivation, type PathInfo, type StorePath } from "@kiln/nix-core";
import type { AttemptSession } from "./attempt-session";
import { AttemptFailure } from "./failure";

/** An output as it is to be published. */
export interface Output extends PathInfo {
  /** Passes its NAR on, and fails if the derivation or the path rules such contents out. */
  check: (nar: AsyncIterable<Uint8Array>) => AsyncIterable<Uint8Array>;
}

/**
 * Checks a machine's path infos against the derivation. The deriver and content address are worked out, not trusted.
 */
export function checkOutputs(
  drvPath: StorePath,
  drv: Derivation,
  paths: ReadonlyMap<string, StorePath>,
  infos: readonly PathInfo[],
): Output[] {
  return [...drv.outputs].map(([name, declared]) => {
    const info = infos.find(({ path }) => path === paths.get(name));
    if (!info) throw new ProtocolError("The machine lacks an output that it has just built");
    if (info.narSize === 0) throw new ProtocolError(`The machine gives no size for ${info.path}`);
    if (!declared.path && pathName(info.path) !== outputPathName(pathName(drvPath).slice(0, -".drv".length), name)) {
      throw new ProtocolError(`The machine gives ${info.path} as the output "${name}", which has another name`);
    }
    const address = requiredAddress(declared, info);
    return {
      ...info,
      references: [...new Set(info.references)],
      deriver: drvPath,
      ca: address && printAddress(address, info),
      check: (nar) => (address ? checkedContents(nar, info.path, address) : nar),
    };
  });
}

/** Ends the attempt if the outputs are too large. That failure is cached, so the NARs are read to confirm it. */
export async function checkSize(session: AttemptSession, infos: readonly PathInfo[], limitMib: number): Promise<void> {
  const total = infos.reduce((sum, { narSize }) => sum + narSize, 0);
  let room = limitMib * 1024 ** 2;
  if (total <= room) return;
  for (const info of infos) {
    await confirmSize(session, info, room);
    if ((room -= info.narSize) < 0) break;
  }
  const mebibytes = Math.ceil(total / 1024 ** 2);
  const error = `The outputs take ${mebibytes} MiB, over the limit of ${limitMib} MiB (KILN_MAX_OUTPUT_MIB)`;
  throw new AttemptFailure({ status: "output-limit", error });
}

/** Reads a NAR until it is known to have more than `enough` bytes, or else to its end. */
function confirmSize(session: AttemptSession, { path, narSize }: PathInfo, enough: number): Promise<void> {
  return session.transfer(async (client) => {
    let [read, announced] = [0, 0];
    const scanner = new NarScanner(({ offset, size }) => (announced = offset + size));
    for await (const piece of session.counted(client.dumpPath(path, narSize))) {
      read += scanner.write(piece);
      if (Math.max(read, announced) > enough) return;
      if (scanner.done && read < narSize) {
        throw new ProtocolError(`The machine gives ${narSize} bytes as the size of ${path}, which has ${read}`);
      }
    }
    scanner.end();
  });
}
