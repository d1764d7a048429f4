import { createHash } from "node:crypto";
import { CacheError, Upstream } from "@kiln/cache";
import type { Sql } from "@kiln/db";
import { findCachedPaths, readUpstreamAnswers, storeUpstreamAnswers, type Fetchable } from "@kiln/db/cache";
import { hold } from "@kiln/db/garbage";
import { readCacheLogins, type UpstreamSettings } from "@kiln/local-nix";
import { parseTrustedKeys, type StorePath, type TrustedKeys } from "@kiln/nix-core";
import pLimit from "p-limit";
import { withDependents } from "./with-dependents";

const REQUESTS_AT_ONCE = 32;
/** An upstream that failed is left alone for this many times as long as its failure took. */
const REST_FACTOR = 10;

type Warn = (warning: string) => void;

export interface Availability {
  /** An upstream has the path and all of its closure, validly signed. */
  present: Set<StorePath>;
  /** An upstream that might have it gave no answer. */
  unknown: Set<StorePath>;
}

/** Asks the upstream caches about paths, and remembers what they say. */
export class Upstreams {
  private readonly upstreams: Upstream[];
  private readonly trusted: TrustedKeys;
  /** Stored answers count only for the upstreams and keys that they were given for. */
  private readonly configuration: string;
  private readonly limit = pLimit(REQUESTS_AT_ONCE);
  private readonly resting = new Map<Upstream, { until: number; why: string }>();

  constructor(
    private readonly sql: Sql,
    { substituters, trustedPublicKeys }: UpstreamSettings,
  ) {
    const { netrcFile } = readCacheLogins();
    this.upstreams = substituters.map((url) => new Upstream(url, netrcFile));
    this.trusted = parseTrustedKeys(trustedPublicKeys);
    const names = this.upstreams.map(({ name }) => name);
    this.configuration = createHash("sha256")
      .update(JSON.stringify([names, trustedPublicKeys]))
      .digest("base64url");
  }

  async find(paths: readonly StorePath[], warn: Warn): Promise<Availability> {
    if (this.upstreams.length === 0 || paths.length === 0) return { present: new Set(), unknown: new Set() };
    const { known, fetched, unanswered } = await this.askAboutClosures(paths, warn);

    const references = new Map([...fetched].map(([path, found]) => [path, found?.references ?? []]));
    const unknown = withDependents(references, unanswered);
    const absent = withDependents(references, [
      ...[...known].flatMap(([path, present]) => (present ? [] : [path])),
      ...[...fetched].flatMap(([path, found]) => (found ? [] : [path])),
    ]);
    const answers = [...fetched]
      .filter(([path]) => !unknown.has(path))
      .map(([path, found]) => ({ path, found: absent.has(path) ? null : found }));
    await storeUpstreamAnswers(this.sql, this.configuration, answers);
    return { present: new Set(paths.filter((path) => !absent.has(path) && !unknown.has(path))), unknown };
  }

  private async askAboutClosures(paths: readonly StorePath[], warn: Warn) {
    const known = new Map<StorePath, boolean>();
    const fetched = new Map<StorePath, Fetchable | null>();
    const unanswered: StorePath[] = [];
    const seen = new Set(paths);
    for (let frontier = [...seen]; frontier.length > 0;) {
      for (const [path, present] of await readUpstreamAnswers(this.sql, this.configuration, frontier)) {
        known.set(path, present);
      }
      const referred: StorePath[] = [];
      await this.limit.map(
        frontier.filter((path) => !known.has(path)),
        async (path) => {
          const found = await this.ask(path, warn);
          if (found === "unanswered") return void unanswered.push(path);
          fetched.set(path, found);
          for (const reference of found?.references ?? []) {
            if (!seen.has(reference)) referred.push(reference);
            seen.add(reference);
          }
        },
      );
      // The answers that will rest on these paths keep them only once they are stored.
      const seemOurs = [...(await findCachedPaths(this.sql, referred))];
      await hold(this.sql, { kind: "hour" }, seemOurs);
      const ours = await findCachedPaths(this.sql, seemOurs);
      frontier = referred.filter((path) => !ours.has(path));
    }
    return { known, fetched, unanswered };
  }

  private async ask(path: StorePath, warn: Warn): Promise<Fetchable | null | "unanswered"> {
    let allAnswered = true;
    for (const upstream of this.upstreams) {
      const start = performance.now();
      const rest = this.resting.get(upstream);
      try {
        if (rest && rest.until > start) throw new CacheError(rest.why);
        const answer = await upstream.find(path, this.trusted);
        if (answer.info) return { ...answer.info, upstream: upstream.name };
        if (answer.refused) warn(`${path} from ${upstream.name} was not accepted: its narinfo ${answer.refused}`);
      } catch (error) {
        if (!(error instanceof CacheError)) throw error;
        const until = performance.now() + REST_FACTOR * (performance.now() - start);
        if (!rest || rest.until <= start) this.resting.set(upstream, { until, why: error.message });
        warn(`${error.message}. It is asked again before each step is dispatched`);
        allAnswered = false;
      }
    }
    return allAnswered ? null : "unanswered";
  }
}
