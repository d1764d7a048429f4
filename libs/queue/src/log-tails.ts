import type { Redis } from "ioredis";

const OFFSET_BYTES = 6;
const KEEP_SECONDS = 600;
const key = (log: string) => `kiln:log:${log}`;

export interface Tail {
  offset: number;
  bytes: Buffer;
}

/**
 * The end of each running log, which is not yet in a stored chunk. Each write replaces it, so flushing Redis loses
 * nothing.
 */
export class LogTails {
  constructor(private readonly redis: Redis) {}

  async write(log: string, { offset, bytes }: Tail): Promise<void> {
    const header = Buffer.alloc(OFFSET_BYTES);
    header.writeUIntBE(offset, 0, OFFSET_BYTES);
    await this.redis.set(key(log), Buffer.concat([header, bytes]), "EX", KEEP_SECONDS);
  }

  async read(log: string): Promise<Tail | null> {
    const value = await this.redis.getBuffer(key(log));
    return value && { offset: value.readUIntBE(0, OFFSET_BYTES), bytes: value.subarray(OFFSET_BYTES) };
  }

  async delete(log: string): Promise<void> {
    await this.redis.del(key(log));
  }
}
