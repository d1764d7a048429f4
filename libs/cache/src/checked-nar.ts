import { createHash } from "node:crypto";
import { FormatError, sha256FromDigest, type PathInfo } from "@kiln/nix-core";
import { countStreamedBytes } from "./buffer-collection";

/** Passes a NAR on, but holds back its last piece unless its size and hash are as `info` says. */
export async function* checkedNar(
  source: AsyncIterable<Uint8Array> | Iterable<Uint8Array>,
  { path, narHash, narSize }: Pick<PathInfo, "path" | "narHash" | "narSize">,
): AsyncGenerator<Uint8Array> {
  const hash = createHash("sha256");
  let size = 0;
  for await (const piece of source) {
    size += piece.length;
    if (size > narSize) throw new FormatError(`the NAR of ${path} is longer than its ${narSize} bytes`);
    if (piece.length === 0) continue;
    hash.update(piece);
    if (size === narSize) {
      const found = sha256FromDigest(hash.digest());
      if (found !== narHash) throw new FormatError(`the NAR of ${path} has the hash ${found}, not ${narHash}`);
    }
    yield piece;
    countStreamedBytes(piece.length);
  }
  if (size < narSize) throw new FormatError(`the NAR of ${path} ends after ${size} of its ${narSize} bytes`);
}
