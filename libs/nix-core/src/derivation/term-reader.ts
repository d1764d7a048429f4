import { asBuffer } from "../bytes";
import { FormatError, quote } from "../format-error";
import { parseStorePath, type StorePath } from "../store/store-path";

const UNESCAPED: Partial<Record<string, string>> = { n: "\n", r: "\r", t: "\t" };

/** A cursor over the ATerm syntax of `.drv` files: tuples, lists and quoted strings, with no white space. */
export class TermReader {
  private readonly bytes: Buffer;
  private readonly text: string;
  private at = 0;
  // The position is cached, since searching afresh for each string would scan the rest of the file every time.
  private nextBackslash: number;

  constructor(bytes: Uint8Array) {
    this.bytes = asBuffer(bytes);
    this.text = this.bytes.toString("latin1");
    this.nextBackslash = this.backslashFrom(0);
  }

  skip(token: string): boolean {
    if (!this.text.startsWith(token, this.at)) return false;
    this.at += token.length;
    return true;
  }

  expect(token: string): this {
    if (!this.skip(token)) throw this.unexpected(quote(token));
    return this;
  }

  expectEnd(): void {
    if (this.at < this.text.length) throw this.unexpected("the end");
  }

  list<T>(item: () => T): T[] {
    const items: T[] = [];
    if (this.expect("[").skip("]")) return items;
    do items.push(item());
    while (this.skip(","));
    this.expect("]");
    return items;
  }

  string(): string {
    let end = this.expect('"').quoteFrom(this.at);
    let value = "";
    while (this.nextBackslash < end) {
      const escaped = this.text.charAt(this.nextBackslash + 1);
      value += this.text.slice(this.at, this.nextBackslash) + (UNESCAPED[escaped] ?? escaped);
      this.at = this.nextBackslash + 2;
      this.nextBackslash = this.backslashFrom(this.at);
      if (this.at > end) end = this.quoteFrom(this.at);
    }
    value += this.text.slice(this.at, end);
    this.at = end + 1;
    return value;
  }

  storePath(): StorePath {
    const end = this.expect('"').quoteFrom(this.at);
    // Paths outlive their derivation, and a slice of the text would keep the whole file in memory.
    const path = parseStorePath(this.bytes.toString("latin1", this.at, end));
    this.at = end + 1;
    return path;
  }

  private quoteFrom(start: number): number {
    const found = this.text.indexOf('"', start);
    if (found < 0) throw new FormatError("the derivation is cut short inside a string");
    return found;
  }

  private backslashFrom(start: number): number {
    const found = this.text.indexOf("\\", start);
    return found < 0 ? this.text.length : found;
  }

  private unexpected(wanted: string): FormatError {
    const found = this.at < this.text.length ? quote(this.text.slice(this.at, this.at + 20)) : "the end";
    return new FormatError(`the derivation is malformed at byte ${this.at}: expected ${wanted}, found ${found}`);
  }
}
