import type { BinaryCache, NarLocation } from "./binary-cache";
import { Upstream } from "./upstream";

/** Reads a NAR from wherever the index says that it is. */
export class NarSources {
  /** The configured upstreams, which may carry credentials that the index does not hold. */
  private readonly upstreams: Upstream[];

  constructor(
    private readonly cache: BinaryCache,
    upstreamUrls: readonly string[],
    private readonly netrcFile: string,
  ) {
    this.upstreams = upstreamUrls.map((url) => new Upstream(url, netrcFile));
  }

  read(source: NarLocation & { upstream: string | null }, signal: AbortSignal): AsyncIterable<Uint8Array> {
    if (source.upstream === null) return this.cache.readNar(source);
    const upstream =
      this.upstreams.find(({ name }) => name === source.upstream) ?? new Upstream(source.upstream, this.netrcFile);
    return upstream.readNar(source, signal);
  }
}
