const ANNOUNCED = "Running phase: ";

/** What nixpkgs printed before 23.11: words for its standard phases, and the bare name of any other. */
const BARE = [
  "unpacking sources",
  "patching sources",
  "configuring",
  "building",
  "running tests",
  "installing",
  "post-installation fixup",
  "running install tests",
  "[a-z]\\w{0,80}Phase",
];

const PHASE_LINE = new RegExp(`(^|\\n)(?:${ANNOUNCED}[\\w.-]{1,80}|${BARE.join("|")})\\r?\\n`, "g");

/** The first whole line of `text` that begins a phase. Nix drops its own markers, so only the words can tell. */
export function findPhaseLine(text: string, beginsMidLine: boolean): { start: number; end: number } | null {
  PHASE_LINE.lastIndex = beginsMidLine && !text.startsWith("\n") ? 1 : 0;
  const match = PHASE_LINE.exec(text);
  return match && { start: match.index + (match[1] ?? "").length, end: match.index + match[0].length };
}

export const isAnnounced = (line: string) => line.startsWith(ANNOUNCED);
