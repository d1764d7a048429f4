const SERVER_MAGIC = Buffer.from("cbee525400000000", "hex");
const MAX_NOISE = 4096;

/**
 * Skips what comes before nix-store's handshake: whatever the login shell's start-up files print, and `TOKEN=PID.` from
 * Kiln's command. A forced command prints no id and waits for the client to speak first, so the id cannot be waited
 * for.
 */
export class HandshakeFinder {
  pid: number | null = null;
  private found = false;
  private skipped: Buffer = Buffer.alloc(0);

  constructor(private readonly token: string) {}

  /** The part of a chunk that belongs to the protocol. */
  take(chunk: Buffer): Buffer | null {
    if (this.found) return chunk;
    const bytes = Buffer.concat([this.skipped, chunk]);
    // No system has longer ids, and the record of the session could not hold one.
    const pid = new RegExp(`${this.token}=(\\d{1,9})\\.`).exec(bytes.toString("latin1"))?.[1];
    if (pid) this.pid = Number(pid);
    const at = bytes.indexOf(SERVER_MAGIC);
    this.found = at >= 0;
    this.skipped = this.found ? Buffer.alloc(0) : bytes.subarray(-MAX_NOISE);
    return this.found ? bytes.subarray(at) : null;
  }
}
