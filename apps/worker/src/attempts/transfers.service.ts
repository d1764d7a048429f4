import { BinaryCache, CacheError, NarSources } from "@kiln/cache";
import { forgetIfFaulty } from "@kiln/cache-repair";
import type { Sql } from "@kiln/db";
import { readClosure, type CachePath, findUnavailable, markLost } from "@kiln/db/cache";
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
import { messageOf, SETTINGS, SQL } from "@kiln/server";
import type { Settings } from "@kiln/settings";
import { Inject, Injectable } from "@nestjs/common";
import type { Line } from "./line";
import { checkOutputs, checkSize } from "./outputs";
import { Verdict } from "./verdict";

/** Moves store paths between the cache and a machine. */
@Injectable()
export class Transfers {
  constructor(
    @Inject(SQL) private readonly sql: Sql,
    @Inject(SETTINGS) private readonly settings: Settings,
    private readonly cache: BinaryCache,
    private readonly nars: NarSources,
  ) {}

  async copyInputs(line: Line, inputs: readonly StorePath[]): Promise<void> {
    // A machine that has a path has its closure, so the usual answer ends here.
    const absent = await lacking(line, inputs);
    if (absent.length === 0) return;

    const { found, lost } = await this.index(readClosure(this.sql, absent));
    const below = [...found.map(({ path }) => path), ...lost].filter((path) => !absent.includes(path));
    let missing = new Set([...absent, ...(await lacking(line, below))]);
    await this.require(lost.filter((path) => missing.has(path)));

    const upstream = found.filter((source) => source.upstream !== null && missing.has(source.path));
    if (upstream.length > 0) {
      await line.substitute(upstream.map(({ path }) => path));
      missing = new Set(await lacking(line, [...missing]));
    }
    const sources = found.filter(({ path }) => missing.has(path)).map((source) => ({ ...source, signatures: [] }));
    const begun: StorePath[] = [];
    const narOf = (source: (typeof sources)[number]) => {
      begun.push(source.path);
      return line.counted(this.nars.read(source, line.signal));
    };
    try {
      await line.transfer((client) => client.addPaths(referencesFirst(sources), narOf));
    } catch (error) {
      const [last, unreadable] = [begun.at(-1), error instanceof CacheError || error instanceof FormatError];
      if (last && unreadable) await this.inspect(last, [...missing]);
      throw error;
    }
  }

  async publishOutputs(
    line: Line,
    claim: Claim,
    drv: Derivation,
    { paths, infos: known }: { paths: ReadonlyMap<string, StorePath>; infos: PathInfo[] | undefined },
    realisations: readonly Realisation[],
  ): Promise<CachePath[]> {
    const infos = known ?? (await line.transfer((client) => client.queryPathInfos(paths.values())));
    const outputs = checkOutputs(claim.drvPath, drv, paths, infos);
    await checkSize(line, outputs, this.settings.KILN_MAX_OUTPUT_MIB);
    const own = new Set(paths.values());
    const references = outputs.flatMap(({ references }) => references).filter((path) => !own.has(path));
    await this.checkReferences(references, claim.inputs);
    // A narinfo may appear only after all of its references.
    const [unavailable] = await this.index(
      Promise.all([
        findUnavailable(this.sql, references),
        holdToPublish(this.sql, { kind: "attempt", id: claim.attemptId }, infos),
      ]),
    );
    await this.require(unavailable);

    const published: CachePath[] = [];
    for (const { check, ...info } of referencesFirst(outputs)) {
      const nar = (client: ServeClient) => check(line.counted(client.dumpPath(info.path, info.narSize)));
      published.push(await line.transfer((client) => this.cache.publish(info, nar(client))));
    }
    await this.cache.publishRealisations(realisations);
    return published;
  }

  /** A build can refer only to the closure of its inputs. */
  private async checkReferences(references: readonly StorePath[], inputs: readonly StorePath[]): Promise<void> {
    const strays = new Set(references);
    for (const path of inputs) strays.delete(path);
    if (strays.size === 0) return;
    const { found, lost } = await this.index(readClosure(this.sql, inputs));
    for (const path of [...found.map(({ path }) => path), ...lost]) strays.delete(path);
    const [stray] = strays;
    if (stray === undefined) return;
    // What lies below a lost path may not be known.
    await this.require(lost);
    throw new ProtocolError(
      `The machine says that an output refers to ${stray}, which is not among the build's inputs`,
    );
  }

  /** Ends the attempt if there are such inputs, so that they are built again. */
  private async require(unavailable: readonly StorePath[]): Promise<void> {
    const [first] = unavailable;
    if (first === undefined) return;
    await this.index(markLost(this.sql, unavailable));
    throw lostInput(`No cache has the input ${first}`);
  }

  /** Tells a lost file from a storage that is away. The other inputs get a glance, so that one plan mends them all. */
  private async inspect(unreadable: StorePath, inputs: readonly StorePath[]): Promise<void> {
    const [fault] = await this.index(forgetIfFaulty(this.sql, this.cache, [unreadable], true));
    if (fault) {
      await this.index(forgetIfFaulty(this.sql, this.cache, inputs, false));
      throw lostInput(`The file of the input ${fault.path} is ${fault.fault}`);
    }
    // Another attempt may have found the same a moment ago.
    await this.require(await this.index(findUnavailable(this.sql, [unreadable])));
  }

  private index<T>(request: Promise<T>): Promise<T> {
    return request.catch((cause: unknown) => {
      if (cause instanceof CacheError) throw cause;
      throw new CacheError(`The cache's index cannot be used: ${messageOf(cause)}`, { cause });
    });
  }
}

const lostInput = (error: string) => new Verdict({ status: "interrupted", error, costsTry: true, lostInput: true });

/** Which of the paths the machine lacks. Those that it has are kept from its garbage collector from now on. */
async function lacking(line: Line, paths: readonly StorePath[]): Promise<StorePath[]> {
  const { held } = await line.session();
  const unsure = paths.filter((path) => !held.has(path));
  if (unsure.length === 0) return [];
  const valid = await line.transfer((client) => client.queryValidPaths(unsure, { lock: true }));
  return unsure.filter((path) => !valid.has(path));
}
