import { StringDecoder } from "node:string_decoder";
import { sanitize } from "../terminal/text";

/* eslint-disable no-control-regex -- Control characters are this file's subject. */
/** A cursor or colour command, a title or link, a character set, or what begins none of these. */
const SEQUENCE =
  /(\x1b\[[0-?]{0,64}[ -/]{0,4}[@-~]|\x1b\][^\x07\x1b\n]{0,2048}(?:\x07|\x1b\\)|\x1b[()][0-9A-Z]|[\x1b\x9b])/;
const UNFINISHED = /(?:\x1b(?:\[[0-?]{0,64}[ -/]{0,4}|\][^\x07\x1b\n]{0,2048}\x1b?|[()])?|\r)$/;
/* eslint-enable no-control-regex */
const STYLE = /^.\[([\d;]*)m$/;
const PARAMETER = /[34]8;5;\d+|[34]8;2;\d+;\d+;\d+|\d+/g;
/** Colours, weight, slant and underlining. Not what hides text, blinks or changes the font. */
const ALLOWED = /^(?:[34]8;.*|0*(?:[0-47]|2[2-47]|[34][0-79]|9[0-7]|10[0-7]))$/;
const RESET = "\x1b[0m";

/** Removes terminal control sequences, other than colours, from a log that arrives in chunks. */
export class LogFilter {
  private readonly decoder = new StringDecoder("utf8");
  private held = "";
  private coloured = false;
  private midLine = false;

  constructor(private readonly keepColours: boolean) {}

  push(bytes: Buffer): string {
    const text = this.held + this.decoder.write(bytes);
    const end = UNFINISHED.exec(text)?.index ?? text.length;
    this.held = text.slice(end);
    return this.clean(text.slice(0, end));
  }

  /** Leaves the terminal at the start of a line, in its own colours. */
  end(): string {
    return this.clean(this.held + this.decoder.end()) + (this.coloured ? RESET : "") + (this.midLine ? "\n" : "");
  }

  private clean(text: string): string {
    return text
      .split(SEQUENCE)
      .map((piece, index) => {
        if (index % 2 === 1 && piece.length > 1) return this.colourOf(piece);
        if (piece !== "") this.midLine = !piece.endsWith("\n");
        return index % 2 === 1 ? "\ufffd" : sanitize(piece);
      })
      .join("");
  }

  private colourOf(sequence: string): string {
    const parameters = STYLE.exec(sequence)?.[1];
    if (!this.keepColours || parameters === undefined) return "";
    const allowed = (parameters.match(PARAMETER) ?? ["0"]).filter((parameter) => ALLOWED.test(parameter));
    if (allowed.length === 0) return "";
    this.coloured = true;
    return `\x1b[${allowed.join(";")}m`;
  }
}
