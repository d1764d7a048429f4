import { homedir } from "node:os";
import { resolve } from "node:path";

/** Makes absolute a path that may start with `~/` or be relative to `folder`. */
export function absolutePath(path: string, folder: string): string {
  return path.startsWith("~/") ? resolve(homedir(), `.${path.slice(1)}`) : resolve(folder, path);
}
