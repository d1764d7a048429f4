import { once } from "node:events";
import { readFileSync } from "node:fs";
import { connect } from "node:net";
import { onCleanup, type Farm } from "@kiln/testkit";

/** Writes a NAR token by token, with none of the checks that a real writer makes. */
export const file = (text: string) => ["(", "type", "regular", "contents", text, ")"];
export const link = (target: string) => ["(", "type", "symlink", "target", target, ")"];
export const folder = (...entries: [name: string, node: string[]][]) => [
  ...["(", "type", "directory"],
  ...entries.flatMap(([name, node]) => ["entry", "(", "name", name, "node", ...node, ")"]),
  ")",
];

export function nar(root: string[]): Buffer {
  const words = ["nix-archive-1", ...root].map((word) => {
    const bytes = Buffer.alloc(8 + Math.ceil(Buffer.byteLength(word) / 8) * 8);
    bytes.writeUInt32LE(bytes.write(word, 8));
    return bytes;
  });
  return Buffer.concat(words);
}

export const requestFor = (path: string, headers = "") => `GET ${path} HTTP/1.1\r\nhost: farm\r\n${headers}\r\n`;

/** A client that sends this text, takes the first bytes of the answer, and then reads no more. */
export async function stall(farm: Farm, text: string) {
  const socket = connect(Number(new URL(farm.url).port), "127.0.0.1");
  onCleanup(() => socket.destroy());
  socket.write(text);
  await once(socket, "readable");
  socket.on("error", () => undefined);
  const port = `:${(socket.localPort ?? 0).toString(16).toUpperCase().padStart(4, "0")} `;
  const ends = `${port}0100007F:${Number(new URL(farm.url).port).toString(16).toUpperCase().padStart(4, "0")} `;
  return {
    socket,
    answer: String(socket.read()),
    /** Whether the server has closed the connection. The client does not read, so the kernel is asked. */
    isDropped: () => !readFileSync("/proc/net/tcp", "utf8").includes(ends),
  };
}

/** Reads an event stream in the background. */
export async function follow(farm: Farm, path: string, headers: Record<string, string> = {}) {
  const { status, body } = await fetch(farm.url + path, { headers });
  if (status !== 200 || !body) throw new Error(`${path} answered ${status}`);
  const stream = { text: "", ended: false };
  const sink = new WritableStream<string>({ write: (text) => void (stream.text += text) });
  void Promise.allSettled([body.pipeThrough(new TextDecoderStream()).pipeTo(sink)]).then(() => (stream.ended = true));
  return stream;
}
