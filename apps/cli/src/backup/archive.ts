/*
 * A backup is a pax archive of regular files. The last of them, the seal, holds a digest of the names and contents of
 * all the others, so a backup that was cut or changed cannot pass for a whole one.
 */
import { createHash } from "node:crypto";
import type { FileHandle } from "node:fs/promises";
import { Header } from "tar/header";
import { Pax } from "tar/pax";

const BLOCK = 512;
const CHUNK_BYTES = 1024 ** 2;
const LONGEST_EXTENSION = 65_536;
const SEAL = "seal";

export interface Member {
  name: string;
  size: number;
  modifiedAt: Date;
  content: AsyncIterable<Uint8Array> | Iterable<Uint8Array>;
}

/** The message is a predicate, such as "is cut short". The caller puts the file's name before it. */
export class DamagedArchive extends Error {}

const padding = (size: number) => (BLOCK - (size % BLOCK)) % BLOCK;
const label = (name: string, size: number) => `${name}\0${size}\0`;

export class ArchiveWriter {
  bytes = 0;
  private readonly digest = createHash("sha256");
  private held: Uint8Array[] = [];
  private heldBytes = 0;

  constructor(
    private readonly file: FileHandle,
    private readonly signal: AbortSignal,
  ) {}

  addBytes(name: string, bytes: Buffer): Promise<void> {
    return this.add({ name, size: bytes.length, modifiedAt: new Date(), content: [bytes] });
  }

  async add({ name, size, modifiedAt, content }: Member): Promise<void> {
    const header = new Header({ path: name, type: "File", mode: 0o600, uid: 0, gid: 0, size, mtime: modifiedAt });
    const block = Buffer.alloc(BLOCK);
    if (header.encode(block)) await this.write(new Pax({ path: name, size, mtime: modifiedAt }).encode());
    await this.write(block);
    this.digest.update(label(name, size));
    let left = size;
    for await (const chunk of content) {
      left -= chunk.length;
      this.digest.update(chunk);
      await this.write(chunk);
    }
    if (left !== 0) throw new Error(`${name} changed while it was read`);
    await this.write(Buffer.alloc(padding(size)));
  }

  /** Ends the archive, and waits until it is on the disk. */
  async seal(): Promise<void> {
    await this.addBytes(SEAL, Buffer.from(`sha256:${this.digest.copy().digest("hex")}\n`));
    await this.write(Buffer.alloc(2 * BLOCK));
    await this.flush();
    await this.file.sync();
  }

  private async write(bytes: Uint8Array): Promise<void> {
    this.signal.throwIfAborted();
    this.held.push(bytes);
    this.bytes += bytes.length;
    if ((this.heldBytes += bytes.length) >= CHUNK_BYTES) await this.flush();
  }

  private async flush(): Promise<void> {
    await this.file.appendFile(Buffer.concat(this.held));
    this.held = [];
    this.heldBytes = 0;
  }
}

/**
 * Yields the members before the seal, and returns only after checking the seal. A member's content can be read only
 * until the next member is requested.
 */
export async function* readArchive(file: FileHandle, signal: AbortSignal): AsyncGenerator<Member, void> {
  const source = new Source(file, signal);
  const digest = createHash("sha256");
  for (;;) {
    const { name, size, modifiedAt } = await readHeader(source);
    if (name === SEAL) {
      const expected = Buffer.from(`sha256:${digest.digest("hex")}\n`);
      if (size !== expected.length || !expected.equals(await source.exactly(size))) {
        throw new DamagedArchive("is damaged: its contents do not match its checksum");
      }
      await source.exactly(padding(size) + 2 * BLOCK);
      return;
    }
    digest.update(label(name, size));
    let left = size;
    const next = async () => {
      const chunk = await source.upTo(left);
      left -= chunk.length;
      digest.update(chunk);
      return chunk;
    };
    async function* content() {
      while (left > 0) yield await next();
    }
    yield { name, size, modifiedAt, content: content() };
    while (left > 0) await next();
    await source.exactly(padding(size));
  }
}

async function readHeader(source: Source): Promise<Omit<Member, "content">> {
  let header = decodeHeader(await source.exactly(BLOCK));
  if (header.type === "ExtendedHeader" && header.size !== undefined && header.size <= LONGEST_EXTENSION) {
    const extension = Pax.parse((await source.exactly(header.size)).toString());
    await source.exactly(padding(header.size));
    header = decodeHeader(await source.exactly(BLOCK), extension);
    header.path = extension.path ?? header.path;
  }
  const { type, path, size = 0, mtime = new Date(0) } = header;
  if (type !== "File" || typeof path !== "string" || !Number.isSafeInteger(size)) {
    throw new DamagedArchive("is damaged: it holds something other than a file");
  }
  return { name: path, size, modifiedAt: mtime };
}

function decodeHeader(block: Buffer, extension?: Pax): Header {
  const fault = "is damaged: the header of one of its files cannot be read";
  let header: Header;
  try {
    header = new Header(block, 0, extension);
  } catch (cause) {
    throw new DamagedArchive(fault, { cause });
  }
  if (!header.cksumValid) throw new DamagedArchive(fault);
  return header;
}

/** Reads a file sequentially, so that it can be a pipe. */
class Source {
  private held = Buffer.alloc(0);

  constructor(
    private readonly file: FileHandle,
    private readonly signal: AbortSignal,
  ) {}

  async upTo(most: number): Promise<Buffer> {
    this.signal.throwIfAborted();
    if (this.held.length === 0) {
      const { buffer, bytesRead } = await this.file.read(Buffer.allocUnsafe(CHUNK_BYTES), 0, CHUNK_BYTES, null);
      if (bytesRead === 0) throw new DamagedArchive("is cut short");
      this.held = buffer.subarray(0, bytesRead);
    }
    const chunk = this.held.subarray(0, most);
    this.held = this.held.subarray(chunk.length);
    return chunk;
  }

  async exactly(size: number): Promise<Buffer> {
    const bytes = Buffer.allocUnsafe(size);
    for (let filled = 0; filled < size;) filled += (await this.upTo(size - filled)).copy(bytes, filled);
    return bytes;
  }
}
