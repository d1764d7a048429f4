import type { Readable, Writable } from "node:stream";
import type { Derivation } from "../derivation/derivation";
import { FormatError, quote } from "../format-error";
import type { PathInfo } from "../store/path-info";
import { sortedPaths, type StorePath } from "../store/store-path";
import { decodeNumber, WireWriter } from "../wire";
import { AnswerReader } from "./answer-reader";
import { type BuildLimits, type BuildResult, readBuildResult, writeBuild } from "./build-messages";
import { Link } from "./link";
import { readPathInfos, readValidPaths, writePathInfo } from "./path-messages";
import { ProtocolError } from "./protocol-error";
import { sendNar } from "./send-nar";

const CLIENT_MAGIC = 0x390c9deb;
const SERVER_MAGIC = 0x5452eecb;
const MAJOR = 2;
const MINOR = 7;

/** Replies are read after this many paths, since the server would block once they had filled the buffers. */
const UNCONFIRMED_PATHS = 500;

const COMMAND = { queryValidPaths: 1, queryPathInfos: 2, dumpStorePath: 3, buildDerivation: 8, addToStoreNar: 9 };

/**
 * A session with `nix-store --serve`, one call at a time.
 *
 * The protocol has no way to report an error, except a failed build: the server writes to its standard error and
 * exits. So a call that throws ends the session. There are no timers here: to give up on a call, destroy a stream.
 */
export class ServeClient {
  private readonly answer: AnswerReader;
  private busy = false;

  private constructor(private readonly link: Link) {
    this.answer = new AnswerReader(link);
  }

  static async connect(fromServer: Readable, toServer: Writable): Promise<ServeClient> {
    const client = new ServeClient(new Link(fromServer, toServer));
    await client.handshake();
    return client;
  }

  /** False once a stream has been lost or a call has failed. */
  get usable(): boolean {
    return !this.link.broken;
  }

  /**
   * Which of the paths the machine has. `lock` keeps them from its garbage collector while the session lasts.
   * `substitute` has it first fetch those that it lacks, which works only before the session's first build.
   */
  async queryValidPaths(
    paths: Iterable<StorePath>,
    { lock = false, substitute = false }: { lock?: boolean; substitute?: boolean } = {},
  ): Promise<Set<StorePath>> {
    const asked = sortedPaths(paths);
    const request = command("queryValidPaths").number(Number(lock)).number(Number(substitute)).strings(asked);
    return this.call(request, () => readValidPaths(this.answer, asked));
  }

  /** Paths that the machine lacks are left out. */
  async queryPathInfos(paths: Iterable<StorePath>): Promise<PathInfo[]> {
    const asked = sortedPaths(paths);
    return this.call(command("queryPathInfos").strings(asked), () => readPathInfos(this.answer, asked));
  }

  /**
   * Copies a path to the machine, which must have its references already. What is wrong with `nar` is not the
   * machine's fault, and so is no ProtocolError: its own errors pass through, and a wrong size is a FormatError.
   */
  addPath(info: PathInfo, nar: AsyncIterable<Uint8Array>): Promise<void> {
    return this.addPaths([info], () => nar);
  }

  /** As `addPath` for each in turn, without waiting for the machine in between. */
  async addPaths<Info extends PathInfo>(
    infos: readonly Info[],
    narOf: (info: Info) => AsyncIterable<Uint8Array>,
  ): Promise<void> {
    this.begin();
    try {
      for (let start = 0; start < infos.length; start += UNCONFIRMED_PATHS) {
        const batch = infos.slice(start, start + UNCONFIRMED_PATHS);
        for (const info of batch) {
          const request = command("addToStoreNar");
          writePathInfo(request, info);
          await sendNar(this.link, request, info, narOf(info));
        }
        for (const { path } of batch) {
          if ((await this.answer.number("a confirmation")) !== 1) {
            throw new ProtocolError(`nix-store did not confirm that it has added ${path}`);
          }
        }
      }
    } catch (error) {
      this.abandon(error);
      throw error;
    } finally {
      this.busy = false;
    }
  }

  /** The NAR of a path. The protocol does not frame it, so its size must be known. Stopping early ends the session. */
  async *dumpPath(path: StorePath, narSize: number): AsyncGenerator<Buffer> {
    if (!Number.isSafeInteger(narSize) || narSize <= 0) throw new RangeError(`No NAR has ${narSize} bytes`);
    this.begin();
    let missing = narSize;
    try {
      await this.link.write(command("dumpStorePath").string(path).take());
      while (missing > 0) {
        const chunk = await this.link.readSome(missing);
        missing -= chunk.length;
        // A reader that has counted its bytes may never ask again.
        if (missing === 0) this.busy = false;
        yield chunk;
      }
    } finally {
      if (missing > 0) {
        this.link.fail(new ProtocolError(`the session was left in the middle of the NAR of ${path}`));
        this.busy = false;
      }
    }
  }

  /**
   * Builds a derivation whose `inputs` the machine has: its sources, and the outputs that it needs of other
   * derivations. The log comes on the server's standard error. A failed build is a result, and the session goes on.
   */
  async build(
    drvPath: StorePath,
    drv: Derivation,
    inputs: Iterable<StorePath>,
    limits: BuildLimits,
  ): Promise<BuildResult> {
    const request = command("buildDerivation").string(drvPath);
    writeBuild(request, drv, inputs, limits);
    return this.call(request, () => readBuildResult(this.answer, drv));
  }

  private handshake(): Promise<void> {
    return this.call(new WireWriter().number(CLIENT_MAGIC).number((MAJOR << 8) | MINOR), async () => {
      const magic = await this.link.read(8);
      if (decodeNumber(magic) !== SERVER_MAGIC) {
        const printed = Buffer.concat([magic, await this.link.read(this.link.unread)]).toString();
        throw new ProtocolError(
          `expected the greeting of nix-store --serve, found ${quote(printed)}. ` +
            "If a start-up file of the user's shell prints this, make it quiet",
        );
      }
      const version = await this.answer.number("its version", 0xffff);
      const [major, minor] = [version >> 8, version & 0xff];
      if (major !== MAJOR || minor < MINOR) {
        throw new ProtocolError(
          `nix-store speaks version ${major}.${minor} of the serve protocol, and Kiln needs ${MAJOR}.${MINOR}: ` +
            "install Nix 2.8 or later on the machine",
        );
      }
    });
  }

  private async call<T>(request: WireWriter, readAnswer: () => Promise<T>): Promise<T> {
    this.begin();
    try {
      await this.link.write(request.take());
      return await readAnswer();
    } catch (cause) {
      const error =
        cause instanceof FormatError
          ? new ProtocolError(`nix-store sent nonsense: ${cause.message}`, { cause })
          : cause;
      this.abandon(error);
      throw error;
    } finally {
      this.busy = false;
    }
  }

  private begin(): void {
    if (this.busy) throw new Error("A session with nix-store serves one call at a time");
    if (this.link.unread > 0) this.link.fail(new ProtocolError("nix-store sent more than was asked for"));
    this.busy = true;
  }

  private abandon(cause: unknown): void {
    this.link.fail(
      cause instanceof ProtocolError ? cause : new ProtocolError("the session was left in mid-request", { cause }),
    );
  }
}

function command(name: keyof typeof COMMAND): WireWriter {
  return new WireWriter().number(COMMAND[name]);
}
