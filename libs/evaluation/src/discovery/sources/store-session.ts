import type { ChildProcessWithoutNullStreams } from "node:child_process";
import { createHash } from "node:crypto";
import { LocalNixError, stripColours, type LocalStore } from "@kiln/local-nix";
import {
  parseSha256,
  ProtocolError,
  ServeClient,
  sha256FromDigest,
  sha256Sri,
  sourcePath,
  type StorePath,
} from "@kiln/nix-core";
import pLimit from "p-limit";
import { folderNar, textsNar } from "./nar";

export interface Tree {
  path: StorePath;
  /** As flakes spell it: `sha256-…`. */
  narHash: string;
}

/**
 * Keeps an evaluation's trees and `.drv` files from the garbage collector until it is closed. The processes that
 * wrote them cannot: they come and go.
 */
export class StoreSession {
  private readonly child: ChildProcessWithoutNullStreams;
  private readonly client: Promise<ServeClient>;
  private readonly ended: Promise<unknown>;
  private readonly inTurn = pLimit(1);
  private stderr = "";

  constructor(store: LocalStore) {
    this.child = store.serve();
    this.child.stderr
      .setEncoding("utf8")
      .on("data", (text: string) => (this.stderr = (this.stderr + text).slice(-2000)));
    this.child.on("error", (error) => (this.stderr = error.message));
    this.ended = new Promise((resolve) => this.child.on("close", resolve));
    this.client = ServeClient.connect(this.child.stdout, this.child.stdin);
    // The first call reports a failure to connect.
    this.client.catch(() => undefined);
  }

  /** Returns those of the paths that exist. */
  keep(paths: StorePath[]): Promise<Set<StorePath>> {
    return this.call((client) => client.queryValidPaths(paths, { lock: true }));
  }

  /** Copies a folder into the store, by default under the name "source" as Hydra and flakes do, and keeps it. */
  addTree(dir: string, signal: AbortSignal, name?: string): Promise<Tree> {
    return this.add(() => folderNar(dir, signal), name);
  }

  /** The same for a folder of texts by their file names. */
  addTexts(texts: Record<string, string>): Promise<Tree> {
    return this.add(() => textsNar(texts));
  }

  async close(): Promise<void> {
    this.child.kill("SIGKILL");
    await this.ended;
  }

  private async add(nar: () => AsyncIterable<Buffer>, name = "source"): Promise<Tree> {
    const { narHash, narSize } = await measure(nar());
    const path = sourcePath(name, narHash);
    if (!(await this.keep([path])).has(path)) {
      const info = { path, narHash, narSize, references: [], deriver: null, ca: `fixed:r:${narHash}`, signatures: [] };
      await this.call((client) => client.addPath(info, nar()));
    }
    return { path, narHash: sha256Sri(narHash) };
  }

  private call<T>(work: (client: ServeClient) => Promise<T>): Promise<T> {
    return this.inTurn(async () => {
      try {
        return await work(await this.client);
      } catch (cause) {
        if (!(cause instanceof ProtocolError)) throw cause;
        await this.close();
        const reason = stripColours(this.stderr).trim() || cause.message;
        throw new LocalNixError(`The evaluator's Nix store failed: ${reason}`, { cause });
      }
    });
  }
}

/** The source tree that has this hash, in any of Nix's spellings. */
export function treeOf(narHash: string): Tree {
  const hash = parseSha256(narHash);
  return { path: sourcePath("source", hash), narHash: sha256Sri(hash) };
}

/** The tree that `addTexts` would add. */
export async function describeTexts(texts: Record<string, string>): Promise<Tree> {
  return treeOf((await measure(textsNar(texts))).narHash);
}

async function measure(nar: AsyncIterable<Buffer>) {
  const hash = createHash("sha256");
  let narSize = 0;
  for await (const chunk of nar) {
    hash.update(chunk);
    narSize += chunk.length;
  }
  return { narHash: sha256FromDigest(hash.digest()), narSize };
}
