import { OWN_CODE } from "../nix/program";

export interface Frame {
  what: string;
  /** `file:line:column` */
  position: string | null;
}

const POSITION = /^ *(?:at|whose name attribute is located at) (.+:\d+:\d+):?$/m;

/** An error of Nix as its message and its frames, the innermost first, with nothing of Kiln's own code. */
export function splitError(text: string): { main: string; frames: Frame[] } {
  const plain = text.replace(/^ {7}/gm, "");
  // Nix 2.8 prints the message and then the frames. Later releases print the outermost frame first and the message last.
  const messageAt = plain.startsWith("error:\n") ? plain.indexOf("\n\nerror: ") : -1;
  const [first = "", ...chunks] = (messageAt < 0 ? plain : plain.slice(0, messageAt)).split(/\n\n?… /);
  const main = messageAt < 0 ? first : plain.slice(messageAt + 2);

  const frames = chunks.map((chunk) => ({
    what: chunk.split("\n", 1).join("").replace(/:$/, ""),
    position: POSITION.exec(chunk)?.[1] ?? null,
  }));
  if (messageAt >= 0) frames.reverse();

  const position = POSITION.exec(main);
  return {
    main: (position && OWN_CODE.test(position[0]) ? main.slice(0, position.index) : main).trimEnd(),
    frames: frames.filter(({ what, position }) => position !== null && !OWN_CODE.test(`${what} ${position}`)),
  };
}
