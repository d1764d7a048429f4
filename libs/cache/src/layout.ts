import { hashPart, type StorePath } from "@kiln/nix-core";

export const CACHE_INFO_KEY = "nix-cache-info";

/** The file by which a farm knows its cache. */
export const markKey = (mark: string) => `farms/${mark}`;

export const narInfoKey = (path: StorePath) => `${hashPart(path)}.narinfo`;
export const listingKey = (path: StorePath) => `${hashPart(path)}.ls`;

/** Where Kiln keeps its own version of a file when another writer's file has the usual key. */
export const shadowKey = (key: string) => `shadow/${key}`;

export const isNarKey = (key: string) => /^nar\/[0-9a-z]{52}\.nar(\.[a-z0-9]{1,8})?$/.test(key);

export function contentTypeOf(key: string): string {
  if (key === CACHE_INFO_KEY) return "text/x-nix-cache-info";
  if (key.endsWith(".narinfo")) return "text/x-nix-narinfo";
  if (/\.(ls|doi)$/.test(key)) return "application/json";
  return isNarKey(key) ? "application/x-nix-nar" : "application/octet-stream";
}
