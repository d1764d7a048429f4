import { BinaryCache, CacheError, measureNar, NarSources } from "@kiln/cache";
import { forgetIfFaulty } from "@kiln/cache-repair";
import type { Sql } from "@kiln/db";
import { findUnavailable, markLost, readClosure, type CachePath } from "@kiln/db/cache";
import { holdToPublish } from "@kiln/db/garbage";
import type { Claim } from "@kiln/db/steps";
import {
  FormatError,
  ProtocolError,
  referencesFirst,
  type Derivation,
  type PathInfo,
  type Realisation,
  type ServeClient,
  type StorePath,
} from "@kiln/nix-core";
import { messageOf, Outages, SETTINGS, SQL, willRecur } from "@kiln/server";
import type { Settings } from "@kiln/settings";
import { Inject, Injectable } from "@nestjs/common";
import type { AttemptSession } from "./attempt-session";
import { CacheRoom } from "./cache-room";
import { AttemptFailure } from "./failure";
import { checkOutputs, checkSize } from "./outputs";

/** Moves store paths between the cache and a machine. */
@Injectable()
export class Transfers {
  private readonly room: CacheRoom;

  constructor(
    @Inject(SQL) private readonly sql: Sql,
    @Inject(SETTINGS) private readonly settings: Settings,
    private readonly cache: BinaryCache,
    private readonly nars: NarSources,
    outages: Outages,
  ) {
    this.room = new CacheRoom(cache, outages);
  }

  async copyInputs(session: AttemptSession, inputs: readonly StorePath[]): Promise<void> {
    // A machine that has a path also has its closure, so this one query is usually enough.
    const absent = await missingOnMachine(session, inputs);
    if (absent.length === 0) return;

    const { found, lost } = await this.asCacheRequest(readClosure(this.sql, absent));
    const below = [...found.map(({ path }) => path), ...lost].filter((path) => !absent.includes(path));
    let missing = new Set([...absent, ...(await missingOnMachine(session, below))]);
    await this.failIfUnavailable(lost.filter((path) => missing.has(path)));

    const upstream = found.filter((source) => source.upstream !== null && missing.has(source.path));
    if (upstream.length > 0) {
      await session.substitute(upstream.map(({ path }) => path));
      missing = new Set(await missingOnMachine(session, [...missing]));
    }
    const sources = found.filter(({ path }) => missing.has(path)).map((source) => ({ ...source, signatures: [] }));
    const begun: StorePath[] = [];
    const narOf = (source: (typeof sources)[number]) => {
      begun.push(source.path);
      return session.counted(this.nars.read(source, session.signal));
    };
    try {
      await session.transfer((client) => client.addPaths(referencesFirst(sources), narOf));
    } catch (error) {
      const [last, unreadable] = [begun.at(-1), error instanceof CacheError || error instanceof FormatError];
      if (last && unreadable) await this.failIfDamaged(last, [...missing]);
      throw error;
    }
  }

  async publishOutputs(
    session: AttemptSession,
    claim: Claim,
    drv: Derivation,
    { paths, infos: known }: { paths: ReadonlyMap<string, StorePath>; infos: PathInfo[] | undefined },
    realisations: readonly Realisation[],
  ): Promise<CachePath[]> {
    const infos = known ?? (await session.transfer((client) => client.queryPathInfos(paths.values())));
    const outputs = checkOutputs(claim.drvPath, drv, paths, infos);
    await checkSize(session, outputs, this.settings.KILN_MAX_OUTPUT_MIB);
    const own = new Set(paths.values());
    const references = outputs.flatMap(({ references }) => references).filter((path) => !own.has(path));
    await this.checkReferences(references, claim.inputs);
    // A narinfo may appear only after all of its references.
    const [unavailable] = await this.asCacheRequest(
      Promise.all([
        findUnavailable(this.sql, references),
        holdToPublish(this.sql, { kind: "attempt", id: claim.attemptId }, infos),
      ]),
    );
    await this.failIfUnavailable(unavailable);

    const published: CachePath[] = [];
    for (const { check, ...info } of referencesFirst(outputs)) {
      const nar = (client: ServeClient) => check(session.counted(client.dumpPath(info.path, info.narSize)));
      const publish = async () => {
        await this.room.require(info, (limit) => session.transfer((client) => measureNar(nar(client), limit)));
        return session.transferToCache((client) => this.cache.publish(info, nar(client)));
      };
      published.push(await this.room.publishing(info.path, publish));
    }
    await this.room.publishing(claim.drvPath, () => this.cache.publishRealisations(realisations));
    return published;
  }

  /** A build can refer only to the closure of its inputs. */
  private async checkReferences(references: readonly StorePath[], inputs: readonly StorePath[]): Promise<void> {
    const unknown = new Set(references);
    for (const path of inputs) unknown.delete(path);
    if (unknown.size === 0) return;
    const { found, lost } = await this.asCacheRequest(readClosure(this.sql, inputs));
    for (const path of [...found.map(({ path }) => path), ...lost]) unknown.delete(path);
    const [first] = unknown;
    if (first === undefined) return;
    // The closure of a lost path may be unknown, so the reference may be valid after all.
    await this.failIfUnavailable(lost);
    throw new ProtocolError(
      `The machine says that an output refers to ${first}, which is not among the build's inputs`,
    );
  }

  /** If any inputs are unavailable, marks them as lost and ends the attempt, so that they are built again. */
  private async failIfUnavailable(unavailable: readonly StorePath[]): Promise<void> {
    const [first] = unavailable;
    if (first === undefined) return;
    await this.asCacheRequest(markLost(this.sql, unavailable));
    throw lostInput(`No cache has the input ${first}`);
  }

  /**
   * Tells a lost file from a storage outage. The other inputs get a quick check too, so that all are rebuilt at once.
   */
  private async failIfDamaged(unreadable: StorePath, inputs: readonly StorePath[]): Promise<void> {
    const [fault] = await this.asCacheRequest(forgetIfFaulty(this.sql, this.cache, [unreadable], true));
    if (fault) {
      await this.asCacheRequest(forgetIfFaulty(this.sql, this.cache, inputs, false));
      throw lostInput(`The file of the input ${fault.path} is ${fault.fault}`);
    }
    // Another attempt may have found the same a moment ago.
    await this.failIfUnavailable(await this.asCacheRequest(findUnavailable(this.sql, [unreadable])));
  }

  private asCacheRequest<T>(request: Promise<T>): Promise<T> {
    return request.catch((cause: unknown) => {
      if (cause instanceof CacheError) throw cause;
      if (willRecur(cause)) {
        const error = `The cache's index refuses this step: ${messageOf(cause)}`;
        throw new AttemptFailure({ status: "interrupted", error, countsTowardsMaxTries: true });
      }
      throw new CacheError(`The cache's index cannot be used: ${messageOf(cause)}`, { cause });
    });
  }
}

const lostInput = (error: string) =>
  new AttemptFailure({ status: "interrupted", error, countsTowardsMaxTries: true, lostInput: true });

/** Which of the paths the machine lacks. Those that it has are kept from its garbage collector from now on. */
async function missingOnMachine(session: AttemptSession, paths: readonly StorePath[]): Promise<StorePath[]> {
  const { tempRoots } = await session.open();
  const unsure = paths.filter((path) => !tempRoots.has(path));
  if (unsure.length === 0) return [];
  const valid = await session.transfer((client) => client.queryValidPaths(unsure, { lock: true }));
  return unsure.filter((path) => !valid.has(path));
}
