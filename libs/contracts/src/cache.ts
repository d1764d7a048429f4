import { z } from "zod";
import { Name, text } from "./values";

export const CacheInfo = z.object({
  url: z.string(),
  publicKey: z.string().describe("The key that signs now"),
  earlierKeys: z.array(z.string()).describe("The keys that signed before, the latest first"),
});
export type CacheInfo = z.infer<typeof CacheInfo>;

export const CacheUpstreams = z.object({
  urls: z.array(z.string()).describe("Without credentials"),
  publicKeys: z.array(z.string()),
});
export type CacheUpstreams = z.infer<typeof CacheUpstreams>;

export const KeyImport = z.strictObject({
  secretKey: text(1000).describe("As nix-store --generate-binary-cache-key writes it"),
});
export type KeyImport = z.infer<typeof KeyImport>;

export const KeyRotation = z.strictObject({ name: Name.optional() }).default({});
export type KeyRotation = z.infer<typeof KeyRotation>;

export const CacheKeySet = CacheInfo.omit({ url: true });
export type CacheKeySet = z.infer<typeof CacheKeySet>;

export const KeyRevocation = z.strictObject({
  key: text(1000).describe("Its name, or its public key. The key that signs now is replaced with a new one"),
});
export type KeyRevocation = z.infer<typeof KeyRevocation>;

export const Revocation = z.object({
  revoked: z.array(z.string()).describe("The names of the revoked keys, the latest first"),
  pending: z.int().describe("The paths and realisations that are still to be looked at"),
  signed: z.int().describe("The files that were signed anew since the latest revocation"),
  forgotten: z.int().describe("The paths that nothing vouched for any longer, and those that refer to them"),
  error: z.string().nullable().describe("Why some are still pending. Kiln keeps trying"),
});
export type Revocation = z.infer<typeof Revocation>;
