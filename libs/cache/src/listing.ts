import type { NarEntry } from "@kiln/nix-core";

export const MAX_LISTING_LENGTH = 16 * 1024 * 1024;

/** Writes a NAR's `.ls` file, in Nix's format, from its entries in their order. */
export class Listing {
  private text: string | null = '{"version":1,"root":';
  private openFolders = 0;
  private folderIsEmpty = true;

  add({ path, type, size, executable, offset, target }: NarEntry): void {
    if (this.text === null) return;
    const closed = this.openFolders - path.length;
    const name = path.at(-1);
    let piece = "}}".repeat(closed);
    if (name !== undefined) piece += `${this.folderIsEmpty && closed === 0 ? "" : ","}${JSON.stringify(name)}:`;
    if (type === "directory") piece += '{"type":"directory","entries":{';
    else if (type === "symlink") piece += JSON.stringify({ type, target });
    else piece += JSON.stringify({ type, size, ...(executable && { executable }), narOffset: offset });
    this.folderIsEmpty = type === "directory";
    this.openFolders = path.length + Number(type === "directory");
    this.text = this.text.length + piece.length > MAX_LISTING_LENGTH ? null : this.text + piece;
  }

  /** Returns null if the listing has grown past its size limit. */
  end(): Buffer | null {
    return this.text === null ? null : Buffer.from(`${this.text}${"}}".repeat(this.openFolders)}}`);
  }
}
