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
