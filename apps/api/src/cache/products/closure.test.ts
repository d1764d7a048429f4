import { createHash } from "node:crypto";
import { Readable } from "node:stream";
import { buffer } from "node:stream/consumers";
import { parseStorePath, writeNar, type NarNode } from "@kiln/nix-core";
import fc from "fast-check";
import { expect, it } from "vitest";
import { Closure, contentsOf } from "./closure";

const ROOT = parseStorePath(`/nix/store/${"0".repeat(32)}-out`);

const file = (bytes: Buffer): NarNode => ({
  type: "regular",
  executable: false,
  size: bytes.length,
  contents: () => Readable.from([bytes]),
});
const link = (target: string): NarNode => ({ type: "symlink", target: Buffer.from(target) });
const folder = (entries: Record<string, NarNode>): NarNode => ({
  type: "directory",
  entries: () => Promise.resolve(Object.entries(entries).map(([name, node]) => ({ name: Buffer.from(name), node }))),
});

async function closureOf(root: NarNode, { chunk = 64, forged = false } = {}) {
  const nar = await buffer(writeNar(root));
  async function* read() {
    for (let at = 0; at < nar.length; at += chunk) yield await Promise.resolve(nar.subarray(at, at + chunk));
    if (forged) throw new Error("the hash is wrong");
  }
  return new Closure(new Map([[ROOT, { narHash: "", trusted: !forged, read }]]));
}

it("files come back whole, wherever the NAR is cut into chunks", async () => {
  const contents = fc.array(
    fc.uint8Array({ maxLength: 40 }).map((bytes) => Buffer.from(bytes)),
    { maxLength: 5 },
  );
  const property = fc.asyncProperty(contents, fc.integer({ min: 1, max: 400 }), async (files, chunk) => {
    const closure = await closureOf(folder(Object.fromEntries(files.map((bytes, at) => [at, file(bytes)]))), { chunk });
    const found = await closure.find(
      files.map((_, at) => `${ROOT}/${at}`),
      { keep: 100 },
    );
    for (const [at, bytes] of files.entries()) {
      const it = found(`${ROOT}/${at}`);
      expect(it).toMatchObject({ bytes, sha256: createHash("sha256").update(bytes).digest("hex") });
      expect(it.kind === "file" && (await buffer(contentsOf(it)))).toEqual(bytes);
    }
  });
  await fc.assert(property, { seed: 20_081_105, numRuns: 50 });
});

it.each([
  ["../b", "file"],
  [`../../${"0".repeat(32)}-out/b`, "file"],
  ["..", "folder"],
  ["../b/c", "missing"],
  ["link", "loop"],
  ["../..", "outside"],
  ["../../../../../etc/passwd", "outside"],
  [`${ROOT}-other/b`, "outside"],
])("a link to %s is found as %s", async (target, kind) => {
  const closure = await closureOf(folder({ a: folder({ link: link(target) }), b: file(Buffer.from("b")) }));

  expect((await closure.find([`${ROOT}/a/link`]))(`${ROOT}/a/link`).kind).toBe(kind);
});

it("a file from an upstream is not believed before its NAR has ended", async () => {
  const closure = await closureOf(folder({ a: file(Buffer.from("a")), b: file(Buffer.alloc(999)) }), { forged: true });
  const found = (await closure.find([`${ROOT}/a`]))(`${ROOT}/a`);

  await expect(closure.find([`${ROOT}/a`], { keep: 9 })).rejects.toThrow("the hash is wrong");
  await expect(found.kind === "file" && contentsOf(found).next()).rejects.toThrow("the hash is wrong");
});
