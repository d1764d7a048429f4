import fc from "fast-check";
import { FormatError, parseBaseName, type PathInfo, sha256FromDigest } from "../src";
import { encodeBase32 } from "../src/store/base32";

/** Seeded, so that a failure here is a failure everywhere. */
export const QUICK = { seed: 20_030_312, numRuns: 200 };

export const bytesOf = (length: number) => fc.uint8Array({ minLength: length, maxLength: length });

export const sha256s = bytesOf(32).map(sha256FromDigest);

export const storePaths = fc
  .tuple(bytesOf(20), fc.stringMatching(/^[A-Za-z0-9+_?=][A-Za-z0-9+._?=-]{0,20}$/))
  .map(([hash, name]) => parseBaseName(`${encodeBase32(hash)}-${name}`));

export const sortedStorePaths = fc.uniqueArray(storePaths, { maxLength: 4 }).map((paths) => paths.sort());

export const pathInfos: fc.Arbitrary<PathInfo> = fc.record({
  path: storePaths,
  narHash: sha256s,
  narSize: fc.maxSafeNat(),
  references: sortedStorePaths,
  deriver: fc.option(storePaths),
  ca: fc.option(sha256s.map((hash) => `fixed:r:${hash}`)),
  signatures: fc.array(fc.stringMatching(/^[a-z]{1,8}:[A-Za-z0-9+/]{8}$/), { maxLength: 3 }),
});

/** `original` with a few of its bytes replaced. */
export function mutationsOf(original: Uint8Array): fc.Arbitrary<Buffer> {
  const change = fc.tuple(fc.nat(original.length - 1), fc.nat(255));
  return fc.array(change, { minLength: 1, maxLength: 3 }).map((changes) => {
    const mutated = Buffer.from(original);
    for (const [at, byte] of changes) mutated[at] = byte;
    return mutated;
  });
}

/** The result of `parse`, or null if it refuses its input as it should. Any other error fails the test. */
export function unlessRefused<T>(parse: () => T): T | null {
  try {
    return parse();
  } catch (error) {
    if (error instanceof FormatError) return null;
    throw error;
  }
}

/** A distinct store path for each name. */
export const pathNamed = (name: string) => parseBaseName(`${"0".repeat(32)}-${name}`);

export function infoNamed(name: string, fields: Partial<PathInfo> = {}): PathInfo {
  const narHash = sha256FromDigest(new Uint8Array(32));
  return {
    path: pathNamed(name),
    narHash,
    narSize: 8,
    references: [],
    deriver: null,
    ca: null,
    signatures: [],
    ...fields,
  };
}
