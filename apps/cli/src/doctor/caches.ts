import { PARTIAL, storageAt, Upstream } from "@kiln/cache";
import { readNixConfig } from "@kiln/local-nix";
import { parseCacheUrl } from "@kiln/settings";
import { type CheckResult, fault, ok, runCheck, skipped } from "./finding";
import { checkFolder } from "./folders";
import { type Installation, notInThisShell } from "./installation";

/** `used` says that the farm has started before, in which case it has written nix-cache-info. */
export async function checkCache({ settings, external }: Installation, used: boolean): Promise<CheckResult> {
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
  if (!used || (await storage.size("nix-cache-info")) !== null) return result;
  return fault(
    `${name} has no nix-cache-info, though the farm has run before`,
    'Mount it, or correct KILN_CACHE_URL. If it was emptied, restart Kiln and run "kiln cache verify".',
  );
}

export async function checkUpstreams({ settings, command }: Installation): Promise<CheckResult[]> {
  // If the host's Nix fails, the "nix" check reports that.
  const nix = command === "worker" ? undefined : await readNixConfig().catch(() => undefined);
  const urls = settings.KILN_UPSTREAMS ?? nix?.substituters.filter((url) => /^(https?|file):\/\//.test(url));
  if (!urls) return [skipped("KILN_UPSTREAMS is not set, so the API's Nix names them")];
  if (urls.length === 0) return [ok("None: the farm builds everything itself")];
  const results = await Promise.all(
    urls.map((url) =>
      runCheck("Check its address, its credentials and the network, or leave it out of KILN_UPSTREAMS.", async () => {
        const upstream = new Upstream(url);
        if (await upstream.isCache()) return ok(`${upstream.name} answers`);
        throw new Error(`${upstream.name} gives no nix-cache-info`);
      }),
    ),
  );
  if ((settings.KILN_UPSTREAM_KEYS ?? nix?.trustedPublicKeys)?.length !== 0) return results;
  return [...results, fault("No upstream's key is trusted", "Put their public keys into KILN_UPSTREAM_KEYS.")];
}
