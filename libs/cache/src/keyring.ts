import { fingerprint, parsePublicKey, publicKeyText, sign, verify } from "@kiln/nix-core";
import type { PathInfo, PublicKey, SecretKey } from "@kiln/nix-core";

/** The name of a key, or of the key that made a signature. */
export const keyNameOf = (text: string) => text.slice(0, text.indexOf(":"));

/** Whether two public keys are the same key, under whatever names. */
export const isSameKey = (a: string, b: string) => parsePublicKey(a).publicKey.equals(parsePublicKey(b).publicKey);

/** The key that signs, and the keys whose signatures count within the cache. */
export class Keyring {
  readonly publicKey: string;
  /** Changes whenever the same file may have to be served with other signatures. */
  readonly id: string;
  readonly revokedNames: readonly string[];
  private readonly trusted: PublicKey[];

  constructor(
    readonly secretKey: SecretKey,
    /** The public halves of the keys that signed before, the latest first. */
    readonly earlierKeys: readonly string[] = [],
    otherKeys: readonly string[] = [],
    /** These do not count, even if a setting still names them among the others. */
    revokedKeys: readonly string[] = [],
  ) {
    this.publicKey = publicKeyText(secretKey);
    this.id = [this.publicKey, ...revokedKeys].join(" ");
    this.revokedNames = revokedKeys.map(keyNameOf);
    const others = otherKeys.filter((key) => !revokedKeys.some((revoked) => isSameKey(key, revoked)));
    this.trusted = [this.publicKey, ...earlierKeys, ...others]
      .filter((key) => !this.isRevoked(key))
      .map(parsePublicKey);
  }

  sign(info: PathInfo): string {
    return sign(this.secretKey, fingerprint(info));
  }

  trusts(info: PathInfo): boolean {
    return this.signerOf(info) !== null;
  }

  /** The name of a trusted key that has signed `info`. */
  signerOf(info: PathInfo): string | null {
    const message = fingerprint(info);
    return this.trusted.find((key) => verify([key], message, info.signatures))?.name ?? null;
  }

  /** Whether a signature or a public key bears the name of a revoked key. */
  isRevoked(text: string): boolean {
    return this.revokedNames.includes(keyNameOf(text));
  }

  /** The signature to add to those of `info`, so that a client needs the present key alone. */
  countersign(info: PathInfo): string | null {
    const signed = info.signatures.some((signature) => signature.startsWith(`${this.secretKey.name}:`));
    return !signed && this.trusts(info) ? this.sign(info) : null;
  }
}
