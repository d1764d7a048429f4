import { realpath, stat } from "node:fs/promises";
import { join } from "node:path";

/** The real path of a plain file in a tree. Null if there is none, or if the way to it leads out of the tree. */
export async function fileInTree(tree: string, path: string): Promise<string | null> {
  try {
    const [root, file] = await Promise.all([realpath(tree), realpath(join(tree, path))]);
    return file.startsWith(`${root}/`) && (await stat(file)).isFile() ? file : null;
  } catch {
    return null;
  }
}

/** What Nix dislikes about the way that a text is encoded, as the end of a sentence; null if nothing. */
export function encodingFault(bytes: Buffer): string | null {
  const start = bytes.subarray(0, 3).toString("hex");
  if (start === "efbbbf")
    return "begins with a byte order mark (BOM), which Nix rejects. Save it as UTF-8 without one.";
  if (/^(fffe|feff|00|..00)/.test(start)) return "is encoded as UTF-16, which Nix rejects. Save it as UTF-8.";
  return null;
}
