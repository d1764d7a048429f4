import { fingerprint, parsePublicKey, publicKeyText, sign, verify } from "@kiln/nix-core";
import type { PathInfo, PublicKey, SecretKey } from "@kiln/nix-core";

/** The key that signs, and the keys whose signatures count within the cache. */
export class Keyring {
  readonly publicKey: string;
  private readonly trusted: PublicKey[];

  constructor(
    readonly secretKey: SecretKey,
    /** The public halves of the keys that signed before, the latest first. */
    readonly earlierKeys: readonly string[] = [],
    otherKeys: readonly string[] = [],
  ) {
    this.publicKey = publicKeyText(secretKey);
    this.trusted = [this.publicKey, ...earlierKeys, ...otherKeys].map(parsePublicKey);
  }

  sign(info: PathInfo): string {
    return sign(this.secretKey, fingerprint(info));
  }

  trusts(info: PathInfo): boolean {
    return verify(this.trusted, fingerprint(info), info.signatures);
  }

  /** The signature to add to those of `info`, so that a client needs the present key alone. */
  countersign(info: PathInfo): string | null {
    const signed = info.signatures.some((signature) => signature.startsWith(`${this.secretKey.name}:`));
    return !signed && this.trusts(info) ? this.sign(info) : null;
  }
}
