import { MAX_STORE_PATH_LENGTH, parseStorePath, type StorePath } from "../store/store-path";
import { decodeNumber, isZeros, paddingAfter } from "../wire";
import type { Link } from "./link";
import { ProtocolError } from "./protocol-error";

/** Reads the fields of an answer. Each takes a limit, so that a broken server cannot exhaust memory. */
export class AnswerReader {
  constructor(private readonly link: Link) {}

  async number(what: string, limit = Number.MAX_SAFE_INTEGER): Promise<number> {
    const value = decodeNumber(await this.link.read(8));
    if (value > limit) throw new ProtocolError(`nix-store sent ${value} as ${what}, where at most ${limit} can be`);
    return value;
  }

  async skipNumber(): Promise<void> {
    await this.link.read(8);
  }

  /** A string of up to `limit` bytes, of which only the first `keep` are held. */
  async string(what: string, limit: number, keep = limit): Promise<string> {
    const length = await this.number(`the length of ${what}`, limit);
    const text = (await this.link.read(Math.min(length, keep))).toString("utf8");
    for (let excess = length - keep; excess > 0;) excess -= (await this.link.readSome(excess)).length;
    if (!isZeros(await this.link.read(paddingAfter(length)))) {
      throw new ProtocolError(`nix-store sent bad padding after ${what}`);
    }
    return length > keep ? `${text}…` : text;
  }

  async path(): Promise<StorePath> {
    return parseStorePath(await this.string("a store path", MAX_STORE_PATH_LENGTH));
  }

  async optionalPath(): Promise<StorePath | null> {
    const text = await this.string("a store path", MAX_STORE_PATH_LENGTH);
    return text === "" ? null : parseStorePath(text);
  }

  async list<T>(what: string, limit: number, item: () => Promise<T>): Promise<T[]> {
    const count = await this.number(`the number of ${what}`, limit);
    const items: T[] = [];
    while (items.length < count) items.push(await item());
    return items;
  }
}
