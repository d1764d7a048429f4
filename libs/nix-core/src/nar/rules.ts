import { FormatError, quote } from "../format-error";

export const NAR_MAGIC = "nix-archive-1";

/** They bound the memory that reading takes. The lengths, in bytes, are those of Linux's file systems. */
export const NAR_LIMITS = { depth: 512, nameLength: 255, targetLength: 4095 } as const;

/** `parent` is the path of the directory, and `previous` the name before this one in it. */
export function checkEntry(parent: readonly string[], name: Buffer, previous: Buffer | null): void {
  const fault = faultOfEntry(parent.length + 1, name, previous);
  if (fault) throw new FormatError(`the NAR entry ${quote(name.toString())} in ${describePath(parent)} ${fault}`);
}

function faultOfEntry(depth: number, name: Buffer, previous: Buffer | null): string | null {
  if (depth > NAR_LIMITS.depth) return `lies more than ${NAR_LIMITS.depth} levels deep`;
  if (name.length > NAR_LIMITS.nameLength) return `has a name of more than ${NAR_LIMITS.nameLength} bytes`;
  if (/^\.{0,2}$|[/\0]/.test(name.toString("latin1"))) return "has a name that no file can have";
  const order = previous ? name.compare(previous) : 1;
  if (order === 0) return "appears twice";
  return order < 0 ? "is out of order" : null;
}

export function checkTarget(path: readonly string[], target: Buffer): void {
  if (target.length === 0 || target.length > NAR_LIMITS.targetLength || target.includes(0)) {
    throw new FormatError(
      `the target of the link ${describePath(path)} must have 1 to ${NAR_LIMITS.targetLength} bytes, and no NUL`,
    );
  }
}

export function describePath(path: readonly string[]): string {
  return quote(path.length === 0 ? "." : path.join("/"));
}
