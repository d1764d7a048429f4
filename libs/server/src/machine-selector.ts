/**
 * A regular expression for the machines that a worker drives, valid in both JavaScript and PostgreSQL. Each word is a
 * machine's whole name or only its host, and `*` stands for any text. No words mean all machines.
 */
export function machineSelector(words: readonly string[]): string {
  if (words.length === 0) return "";
  const patterns = words.map((word) => word.replace(/[\\^$.+?()[\]{}|]/g, "\\$&").replace(/\*+/g, ".*")).join("|");
  return `^(?:ssh(?:-ng)?://)?(?:[^@?]*@)?\\[?(?:${patterns})\\]?(?::\\d+)?(?:\\?.*)?$`;
}
