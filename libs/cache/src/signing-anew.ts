/*
 * Replaces the signatures of revoked keys. Whoever has a leaked key may have written any file in the cache, so what is
 * signed here always comes from Kiln's records, and never from the file.
 */
import { baseName, fingerprint, parseSha256, printNarInfo, printRealisation } from "@kiln/nix-core";
import type { NarInfo, Realisation } from "@kiln/nix-core";
import { tryParseNarInfo, type BinaryCache } from "./binary-cache";
import { keyNameOf, type Keyring } from "./keyring";
import { isNarKey, narInfoKey, shadowKey } from "./layout";

/** A path as the index has it. It is `vouched` if Kiln has had its contents from a machine or an evaluation. */
type PathRecord = Omit<NarInfo, "signatures" | "fileHash" | "fileSize"> & { vouched: boolean };

export interface Signed {
  /** The name of the key on which it relies now. Null if neither Kiln's records nor a trusted key vouch for it. */
  signer: string | null;
  rewritten: boolean;
}

/** Stands for the signer of a narinfo that is missing with its NAR, or that is a stranger's. No key can be so named. */
const NO_SIGNER = "no key";

export async function signNarInfoAnew(cache: BinaryCache, record: PathRecord): Promise<Signed> {
  const { keys, storage } = cache;
  const usualKey = narInfoKey(record.path);
  const atUsualKey = await storage.read(usualKey);
  const shadow = atUsualKey && !cache.isOwn(atUsualKey) ? await storage.read(shadowKey(usualKey)) : null;
  const text = shadow ?? atUsualKey;
  const found = text && tryParseNarInfo(text);
  const signer = keys.signerOf({ ...record, signatures: found?.signatures ?? [] });
  if (!record.vouched) return { signer, rewritten: false };

  // Another writer's file is touched only if it relies on a revoked key.
  const isForeign = text && found && !cache.isOwn(text);
  if (isForeign && (keys.trusts(found) || !found.signatures.some((signature) => keys.isRevoked(signature)))) {
    return { signer: keys.signerOf(found) ?? NO_SIGNER, rewritten: false };
  }
  const renewed = await renewedNarInfo(cache, keys, record, text);
  if (!renewed) return { signer: NO_SIGNER, rewritten: false };
  const rewritten = !text?.equals(renewed);
  if (rewritten) await storage.write(shadow ? shadowKey(usualKey) : usualKey, renewed);
  return { signer: keys.secretKey.name, rewritten };
}

/** `text` with the present key's signature, or a new narinfo if that is not true to the record. Null without the NAR. */
export async function renewedNarInfo(cache: BinaryCache, keys: Keyring, record: PathRecord, text: Buffer | null) {
  const info = { ...record, signatures: [] };
  const signature = keys.sign(info);
  const found = text && tryParseNarInfo(text);
  if (text && found && fingerprint(found) === fingerprint(info)) {
    const kept = withoutRevoked(keys, text);
    return found.signatures.includes(signature) ? kept : Buffer.concat([kept, Buffer.from(`Sig: ${signature}\n`)]);
  }
  const fileSize = isNarKey(record.url) ? await cache.storage.size(record.url) : null;
  if (fileSize === null) return null;
  const fileHash = parseSha256(`sha256:${record.url.slice("nar/".length, record.url.indexOf("."))}`);
  return Buffer.from(printNarInfo({ ...info, fileHash, fileSize, signatures: [signature] }) + cache.narInfoMarker);
}

export function withoutRevoked(keys: Keyring, narInfo: Buffer): Buffer {
  const lines = narInfo.toString().split("\n");
  const isRevoked = (line: string) => line.startsWith("Sig:") && keys.isRevoked(line.slice("Sig:".length).trim());
  return Buffer.from(lines.filter((line) => !isRevoked(line)).join("\n"));
}

export async function signRealisationAnew(cache: BinaryCache, realisation: Realisation): Promise<Signed> {
  const { keys, storage } = cache;
  const key = await cache.realisationKey(realisation);
  const text = await storage.read(key);
  const renewed = renewedRealisation(cache, keys, realisation, text);
  const rewritten = !text?.equals(renewed);
  if (rewritten) await storage.write(key, renewed);
  return { signer: keys.secretKey.name, rewritten };
}

/** The document of a realisation, which keeps those signatures of `text` that earlier keys have made. */
export function renewedRealisation(cache: BinaryCache, keys: Keyring, realisation: Realisation, text: Buffer | null) {
  const old = text?.includes(JSON.stringify(baseName(realisation.path))) ? text.toString() : "";
  const earlierNames = keys.earlierKeys.map(keyNameOf);
  const kept = [...old.matchAll(/"([^":\\]+):[A-Za-z0-9+/]{86}=="/g)]
    .filter(([, name = ""]) => earlierNames.includes(name))
    .map(([signature]) => `,${signature}`);
  // The list of signatures is the document's last field.
  const start = printRealisation(realisation, keys.secretKey).slice(0, -"]}".length);
  return Buffer.from(`${start}${kept.join("")}]${cache.realisationMarker}`);
}
