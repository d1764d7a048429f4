import { PARTIAL, storageAt, Upstream } from "@kiln/cache";
import { readNixConfig } from "@kiln/local-nix";
import { parseCacheUrl } from "@kiln/settings";
import { attempt, fault, ok, skipped, type Verdict } from "./finding";
import { checkFolder } from "./folders";
import { notInThisShell, type Situation } from "./situation";

/** `used`: the farm has started before, and has then written nix-cache-info. */
export async function checkCache({ settings, outside }: Situation, used: boolean): Promise<Verdict> {
  if (!process.env.KILN_CACHE_URL && (outside.bucket ?? outside.cacheFolder)) {
    return skipped(notInThisShell("KILN_CACHE_URL"));
  }
  const address = parseCacheUrl(settings.KILN_CACHE_URL);
  const name = "folder" in address ? address.folder : `s3://${address.bucket}`;
  const verdict = "folder" in address ? await checkFolder(name, "KILN_CACHE_URL") : ok(`${name} can be read`);
  if (verdict.status === "fault") return verdict;
  const storage = await storageAt(address);
  // Unlike a look at one file, this fails for a bucket that is missing.
  await storage.list(PARTIAL);
  if (!used || (await storage.size("nix-cache-info")) !== null) return verdict;
  return fault(
    `${name} has no nix-cache-info, though the farm has run before`,
    'Mount it, or correct KILN_CACHE_URL. If it was emptied, restart Kiln and run "kiln cache verify".',
  );
}

export async function checkUpstreams({ settings, command }: Situation): Promise<Verdict[]> {
  // A host's Nix that fails has its own finding.
  const nix = command === "worker" ? undefined : await readNixConfig().catch(() => undefined);
  const urls = settings.KILN_UPSTREAMS ?? nix?.substituters.filter((url) => /^(https?|file):\/\//.test(url));
  if (!urls) return [skipped("KILN_UPSTREAMS is not set, so the API's Nix names them")];
  if (urls.length === 0) return [ok("None: the farm builds everything itself")];
  const verdicts = await Promise.all(
    urls.map((url) =>
      attempt("Check its address, its credentials and the network, or leave it out of KILN_UPSTREAMS.", async () => {
        const upstream = new Upstream(url);
        if (await upstream.isCache()) return ok(`${upstream.name} answers`);
        throw new Error(`${upstream.name} gives no nix-cache-info`);
      }),
    ),
  );
  if ((settings.KILN_UPSTREAM_KEYS ?? nix?.trustedPublicKeys)?.length !== 0) return verdicts;
  return [...verdicts, fault("No upstream's key is trusted", "Put their public keys into KILN_UPSTREAM_KEYS.")];
}
