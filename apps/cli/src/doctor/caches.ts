import { CACHE_INFO_KEY, markKey, PARTIAL, storageAt, Upstream } from "@kiln/cache";
import type { Sql } from "@kiln/db";
import { readCacheMark } from "@kiln/db/garbage";
import { isBinaryCacheUrl, readCacheLogins, readNixConfig } from "@kiln/local-nix";
import { parseTrustedKeys } from "@kiln/nix-core";
import { parseCacheUrl } from "@kiln/settings";
import { fault, ok, runCheck, skipped, warning, type CheckResult } from "./finding";
import { checkFolder } from "./folders";
import { notInThisShell, type Installation } from "./installation";

/** `used` says that the farm has started before, in which case it has written nix-cache-info. */
export async function checkCache(
  { settings, external }: Installation,
  used: boolean,
  sql: Sql | undefined,
): Promise<CheckResult> {
  if (!process.env.KILN_CACHE_URL && (external.bucket ?? external.cacheFolder)) {
    return skipped(notInThisShell("KILN_CACHE_URL"));
  }
  const address = parseCacheUrl(settings.KILN_CACHE_URL);
  const name = "folder" in address ? address.folder : `s3://${address.bucket}`;
  const result = "folder" in address ? await checkFolder(name, "KILN_CACHE_URL") : ok(`${name} can be read`);
  if (result.status === "fault") return result;
  const storage = await storageAt(address);
  // Listing fails for a missing bucket, whereas reading one file would only report that file as missing.
  await storage.list(PARTIAL);
  const remedy =
    "Mount it, or correct KILN_CACHE_URL. If it was emptied, start Kiln, which then gives a code for KILN_NEW_CACHE.";
  if (used && (await storage.size(CACHE_INFO_KEY)) === null) {
    return fault(`${name} has no nix-cache-info, though the farm has run before`, remedy);
  }
  const mark = sql && (await readCacheMark(sql));
  if (!mark || (await storage.size(markKey(mark))) !== null) return result;
  return fault(`${name} is not this farm's cache: it has no ${markKey(mark)}`, remedy);
}

export async function checkUpstreams({ settings, command }: Installation): Promise<CheckResult[]> {
  // If the host's Nix fails, the "nix" check reports that.
  const nix = command === "worker" ? undefined : await readNixConfig().catch(() => undefined);
  const named = settings.KILN_UPSTREAMS ?? nix?.substituters;
  if (!named) return [skipped("KILN_UPSTREAMS is not set, so the API's Nix names them")];
  const urls = named.filter(isBinaryCacheUrl);
  // Only the scheme is shown, since the rest may hold a password.
  const unread = named
    .filter((url) => !urls.includes(url))
    .map((url) =>
      warning(
        `Kiln does not read the substituter of nix.conf that begins with ${/^\w[\w+-]*:?|^./.exec(url)?.[0] ?? ""}`,
        "Name the caches in KILN_UPSTREAMS, by their http(s):// or file:// URLs.",
      ),
    );
  if (urls.length === 0) return [ok("None: the farm builds everything itself"), ...unread];
  const { netrcFile } = readCacheLogins();
  const results = await Promise.all(
    urls.map((url) =>
      runCheck("Check its address, its credentials and the network, or leave it out of KILN_UPSTREAMS.", async () => {
        const upstream = new Upstream(url, netrcFile);
        if (await upstream.isCache()) return ok(`${upstream.name} answers`);
        throw new Error(`${upstream.name} gives no nix-cache-info`);
      }),
    ),
  );
  return [...results, ...unread, ...checkTrustedKeys(settings.KILN_UPSTREAM_KEYS ?? nix?.trustedPublicKeys)];
}

function checkTrustedKeys(texts: string[] | undefined): CheckResult[] {
  if (texts?.length === 0)
    return [fault("No upstream's key is trusted", "Put their public keys into KILN_UPSTREAM_KEYS.")];
  return parseTrustedKeys(texts ?? []).unusable.map((name) =>
    warning(
      `Kiln cannot read the trusted key ${name}, so what only that key has signed is built again`,
      "Correct it in nix.conf. An ML-DSA key needs Node.js 24.6 or later.",
    ),
  );
}
