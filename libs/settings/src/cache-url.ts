import { fileURLToPath } from "node:url";
import { StartError } from "./start-error";

export interface BucketAddress {
  bucket: string;
  region: string;
  /** The server's URL. Without one, the bucket is on Amazon S3. */
  endpoint?: string;
  tls: boolean;
  profile?: string;
}

export type CacheAddress = { folder: string } | BucketAddress;

/** Parameters of Nix that are accepted only where they ask for what Kiln does anyway. */
const FIXED = new Map([
  ["compression", ["zstd"]],
  ["write-nar-listing", ["true", "1"]],
]);
const OF_A_BUCKET = ["endpoint", "region", "scheme", "profile"];

const wrong = (why: string) => new StartError(`KILN_CACHE_URL is wrong: ${why}`);

/** Reads a cache's URL as Nix spells it. Its errors quote no value, which might be a secret. */
export function parseCacheUrl(text: string): CacheAddress {
  const url = new URL(text);
  checkParameters(url.searchParams, url.protocol === "s3:" ? OF_A_BUCKET : []);
  if (url.protocol !== "s3:") return { folder: fileURLToPath(url) };

  if (url.pathname.length > 1 || !/^[\w.-]+$/.test(url.host)) {
    throw wrong("s3:// must be followed by a bucket's name alone. A server goes into ?endpoint=");
  }
  const given = (name: string) => url.searchParams.get(name) || undefined;
  const [scheme = "https", server, region = "us-east-1"] = ["scheme", "endpoint", "region"].map(given);
  if (scheme !== "http" && scheme !== "https") throw wrong("the parameter scheme must be http or https");
  const endpoint = server && (server.includes("://") ? server : `${scheme}://${server}`);
  if (endpoint && !(/^https?:/.test(endpoint) && URL.canParse(endpoint))) {
    throw wrong("the parameter endpoint must be a host, or an http(s):// URL");
  }
  if (url.username || url.password || endpoint?.includes("@")) {
    throw wrong("credentials belong into AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY");
  }
  return { bucket: url.host, region, endpoint, tls: scheme === "https", profile: given("profile") };
}

function checkParameters(parameters: URLSearchParams, honoured: readonly string[]): void {
  const refused = [...parameters].flatMap(([name, value]) => {
    const fixed = FIXED.get(name);
    if (honoured.includes(name) || fixed?.includes(value)) return [];
    if (fixed) return `${name} (it is always ${fixed[0] ?? ""})`;
    return name === "secret-key" ? `${name} (use "kiln cache key import")` : name;
  });
  if (refused.length > 0) throw wrong(`remove the parameters that Kiln cannot honour: ${refused.join(", ")}`);
}
