export { FormatError } from "./format-error";

export { checkedContents, printAddress, requiredAddress } from "./store/content-address";
export { type PathInfo, referencesFirst } from "./store/path-info";
export { parseSha256, type Sha256, sha256Base32, sha256FromDigest, sha256Sri } from "./store/sha256";
export {
  baseName,
  hashPart,
  isDrvPath,
  isStorePath,
  outputPathName,
  parseBaseName,
  parseStorePath,
  pathName,
  sourcePath,
  STORE_DIR,
  type StorePath,
  textPath,
} from "./store/store-path";

export { decodeByteString, type Derivation, type DerivationOutput } from "./derivation/derivation";
export { DerivationHasher, type DrvHash } from "./derivation/hash-modulo";
export { type DerivationOptions, derivationOptions } from "./derivation/options";
export { parseDerivation } from "./derivation/parse";
export { printDerivation } from "./derivation/print";
export { type RealisedInput, type ResolvedDerivation, resolveDerivation } from "./derivation/resolve";

export type { NarEntry } from "./nar/grammar";
export { NarScanner } from "./nar/nar-scanner";
export { type NarNode, writeNar } from "./nar/write-nar";

export { type NarInfo, parseNarInfo, printNarInfo } from "./cache/narinfo";
export {
  isRealisationFileName,
  MAX_REALISED_OUTPUT_LENGTH,
  printRealisation,
  type Realisation,
  realisationFileName,
  realisationsOf,
} from "./cache/realisation";
export {
  fingerprint,
  generateSecretKey,
  parsePublicKey,
  parseTrustedKeys,
  type TrustedKeys,
  parseSecretKey,
  type PublicKey,
  publicKeyText,
  type SecretKey,
  sign,
  verify,
} from "./cache/signing";

export { type Address, parseAddress, type SshAddress } from "./machines/address";
export { decodeText } from "./machines/decode-text";
export { type MachineEntry, unusedParts } from "./machines/machine-entry";
export { type MachinesFile, parseMachines, printMachines } from "./machines/machines-file";

export type { BuildLimits, BuildOutcome, BuildResult } from "./serve/build-messages";
export { ProtocolError } from "./serve/protocol-error";
export { ServeClient } from "./serve/serve-client";
