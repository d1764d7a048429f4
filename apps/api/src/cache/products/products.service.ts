import { posix } from "node:path";
import type { BuildProducts, Product } from "@kiln/contracts";
import { uninterrupted, type Sql } from "@kiln/db";
import { readBuildOutputs, storeProducts, type BuildOutputs } from "@kiln/db/products";
import { SQL } from "@kiln/server";
import { BadRequestException, GoneException, Inject, Injectable, NotFoundException } from "@nestjs/common";
import type { FastifyReply } from "fastify";
import pLimit from "p-limit";
import { found } from "../../platform";
import { describeMiss } from "./closure";
import { ClosuresService } from "./closures.service";
import { readSupport } from "./read-support";
import { ReportTokensService } from "./report-tokens.service";
import { mediaType, sendFile } from "./send-file";
import { shown } from "./support-files";

const READS_AT_ONCE = 4;
const SEARCHES_AT_ONCE = 8;
const MAX_PATH_LENGTH = 4096;
const NOTHING = { products: [], metrics: [], releaseName: null, notes: [] };

export interface Download {
  build: number;
  /** The route's URL up to the product, such as `/build/12/download`. Redirects stay below it. */
  base: string;
  /** The decoded rest of the URL. It is empty for the first product, or `NUMBER[/NAME[/FILE]]`, or `NAME[/FILE]`. */
  path: string;
  /** The number of the only product that may be sent, for a caller who has a report token and no login. */
  only?: number;
}

/**
 * Serves a build's products, metrics and release name. They are read when first needed, so that publishing a build
 * never waits for them.
 */
@Injectable()
export class ProductsService {
  private readonly pendingReads = new Map<number, Promise<BuildProducts>>();
  private readonly limitReads = pLimit(READS_AT_ONCE);
  private readonly limitSearches = pLimit(SEARCHES_AT_ONCE);

  constructor(
    @Inject(SQL) private readonly sql: Sql,
    private readonly closures: ClosuresService,
    private readonly reportTokens: ReportTokensService,
  ) {}

  /** The result is empty for a build that has no outputs yet. The first call for a build may read its NARs. */
  async of(build: number): Promise<BuildProducts> {
    return this.ofOutputs(await this.outputsOf(build));
  }

  async ofOutputs(build: BuildOutputs): Promise<BuildProducts> {
    const { id, status, outputs, contents } = build;
    if (status !== "succeeded" && status !== "failed-with-output") return { ...NOTHING, gone: false };
    if (outputs.some(({ narHash }) => narHash === null)) return { ...(contents ?? NOTHING), gone: true };
    if (contents && build.narHashes === hashesOf(build)) return { ...contents, gone: false };
    const pending =
      this.pendingReads.get(id) ??
      this.limitReads(() => uninterrupted(() => this.read(build))).finally(() => this.pendingReads.delete(id));
    this.pendingReads.set(id, pending);
    return pending;
  }

  /** Sends a product's file, or a redirect towards it. Throws 404, or 410 if the file has left the cache. */
  async send(reply: FastifyReply, download: Download): Promise<void> {
    const { base, path, only } = download;
    const [reference = "1", ...rest] = partsOf(path);
    const build = await this.outputsOf(download.build);
    const { products, gone } = await this.ofOutputs(build);
    const byNumber = /^\d+$/.test(reference);
    const product = products.find(({ number, name }) => (byNumber ? number === Number(reference) : name === reference));
    if (!product && gone) throw new GoneException(`The outputs of build ${build.id} are no longer in the cache`);
    if (!product || (only !== undefined && product.number !== only)) {
      throw new NotFoundException(`Build ${build.id} has no product ${shown(reference)}`);
    }

    // The name after the number only suggests a file name for saving, so any name is accepted.
    const lacksName = byNumber && product.name !== "" && rest.length === 0;
    const inside = byNumber && product.name !== "" ? rest.slice(1) : rest;
    const redirect = (to: string) => reply.header("cache-control", "no-store").redirect(to, 302);
    if (inside.length === 0 && (lacksName || product.defaultPath !== null)) {
      return redirect(urlOf(base, product, product.defaultPath?.split("/") ?? []));
    }

    const asked = [product.path, ...inside].join("/");
    const isFolder = path.endsWith("/") && product.size === null;
    const wanted = isFolder ? `${asked}/index.html` : asked;
    const closure = await this.closures.open(build.outputs.map((output) => output.path));
    const file = (await this.limitSearches(() => closure.find([wanted])))(wanted);
    if (file.kind === "folder" && !isFolder) return redirect(urlOf(base, product, [...inside, ""]));
    if (file.kind !== "file") {
      throw new NotFoundException(
        `${shown(wanted)} ${file.kind === "folder" ? "is a folder" : describeMiss(file.kind)}`,
      );
    }

    const name = posix.basename(wanted);
    const type = mediaType(name, product);
    const isBrowsed =
      product.size === null && /html|xml/.test(type) && reply.request.headers.accept?.includes("text/html");
    if (isBrowsed && only === undefined && (await this.reportTokens.areNeededFor(build.id))) {
      const token = await this.reportTokens.issue({ build: build.id, product: product.number });
      return redirect(urlOf(`/api/v1/reports/${token}`, product, isFolder ? [...inside, ""] : inside));
    }
    await sendFile(reply, file, name, type);
  }

  private async outputsOf(build: number): Promise<BuildOutputs> {
    return found((await readBuildOutputs(this.sql, [build]))[0], `build ${build}`);
  }

  private async read(build: BuildOutputs): Promise<BuildProducts> {
    try {
      const contents = await readSupport(
        await this.closures.open(build.outputs.map(({ path }) => path)),
        build.outputs,
      );
      await storeProducts(this.sql, build.id, hashesOf(build), contents);
      return { ...contents, gone: false };
    } catch (error) {
      if (error instanceof GoneException) return { ...NOTHING, gone: true };
      throw error;
    }
  }
}

const hashesOf = ({ outputs }: BuildOutputs) => outputs.map(({ narHash }) => narHash).join(" ");

function partsOf(path: string): string[] {
  const parts = path.split("/").filter((part) => part !== "");
  if (path.length <= MAX_PATH_LENGTH && !parts.some((part) => part === "." || part === "..")) return parts;
  throw new BadRequestException(
    `A path within a product has at most ${MAX_PATH_LENGTH} characters, and no "." or ".."`,
  );
}

function urlOf(base: string, { number, name }: Product, inside: readonly string[]): string {
  return [base, number, ...[...(name === "" ? [] : [name]), ...inside].map(encodeURIComponent)].join("/");
}
