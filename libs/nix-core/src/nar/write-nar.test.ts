import { randomBytes } from "node:crypto";
import { mkdir, readFile, readlink, stat, symlink, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { createNixStore, tempDir } from "@kiln/testkit";
import fc from "fast-check";
import { expect, test } from "vitest";
import { QUICK } from "../../test/arbitraries";
import { chunksOf, collect, directory, file, hashOf, link, narOf, scan } from "../../test/nars";
import { nix } from "../../test/real-nix";
import { type NarNode, writeNar } from "./write-nar";

const store = await createNixStore();

test("a tree gives the same bytes as in Nix, which sorts names by their bytes", async () => {
  const dir = join(await tempDir(), "tree");
  const large = randomBytes(200_001);
  // As UTF-16, the last two would sort the other way round.
  const names = ["a", "B", "a.b", "😀", "ｚ"];
  await mkdir(join(dir, "empty"), { recursive: true });
  await Promise.all(names.map((name) => writeFile(join(dir, name), name)));
  await writeFile(join(dir, "large"), large, { mode: 0o755 });
  await symlink("../nowhere", join(dir, "link"));
  await nix(store, "sh", "-c", 'nix-store --dump "$0" > "$0.nar"', dir);
  const dumped = await readFile(`${dir}.nar`);

  const files = Object.fromEntries(names.map((name) => [name, file(name)]));
  const tree = directory({ link: link("../nowhere"), large: file(large, true), empty: directory({}), ...files });
  expect(hashOf(await narOf(tree))).toBe(hashOf(dumped));
  expect(scan(dumped, 1000).map(({ path }) => path.join())).toEqual(",B,a,a.b,empty,large,link,ｚ,😀".split(","));
});

test("Nix restores what is written, also a name that is not UTF-8", async () => {
  const dir = join(await tempDir(), "restored");
  const name = Buffer.from([0x63, 0xe9]);
  const entries = [
    { name, node: file("legacy") },
    { name: Buffer.from("bin"), node: directory({ run: file("", true), start: link("run") }) },
  ];
  const input = await narOf({ type: "directory", entries: async () => entries });

  expect(await store.run("nix-store", ["--restore", dir], { input })).toMatchObject({ code: 0 });
  expect(await readFile(Buffer.concat([Buffer.from(`${dir}/`), name]), "utf8")).toBe("legacy");
  expect((await stat(join(dir, "bin/run"))).mode & 0o100).toBe(0o100);
  expect(await readlink(join(dir, "bin/start"))).toBe("run");
});

test("any tree that is written is scanned back the same, however it is split", async () => {
  type Tree = Uint8Array | string | { [name: string]: Tree };
  const names = fc.stringMatching(/^[a-cA-Cé-][a-c. ]{0,9}$/);
  const trees = fc.letrec<{ tree: Tree }>((tie) => ({
    tree: fc.oneof({ maxDepth: 3 }, fc.uint8Array(), names, fc.dictionary(names, tie("tree"), { maxKeys: 4 })),
  })).tree;
  const toNode = (tree: Tree): NarNode => {
    if (typeof tree === "string") return link(tree);
    if (tree instanceof Uint8Array) return file(tree);
    return directory(Object.fromEntries(Object.entries(tree).map(([name, child]) => [name, toNode(child)])));
  };

  await fc.assert(
    fc.asyncProperty(trees, fc.integer({ min: 1, max: 100 }), async (tree, chunkSize) => {
      const nar = await narOf(toNode(tree));
      const top: Record<string, unknown> = {};
      const folders = [top];
      for (const { path, type, target, offset, size } of scan(nar, chunkSize)) {
        const children = {};
        const value = type === "directory" ? children : (target ?? new Uint8Array(nar.subarray(offset, offset + size)));
        Object.assign(folders[path.length] ?? {}, { [path.at(-1) ?? "root"]: value });
        folders[path.length + 1] = children;
      }
      expect(top.root).toEqual(tree);
    }),
    QUICK,
  );
});

test("many small files make a few chunks of bounded size", async () => {
  const files = Object.fromEntries(Array.from({ length: 2000 }, (_, at) => [`file-${at}`, file("small")]));
  const chunks = await collect(writeNar(directory(files)));
  expect(chunks.length).toBeGreaterThan(1);
  expect(chunks.length).toBeLessThan(10);
  expect(Math.max(...chunks.map((chunk) => chunk.length))).toBeLessThan(128 * 1024);
});

test("large contents pass through uncopied, only as they are asked for, and are closed when abandoned", async () => {
  const chunk = Buffer.alloc(2 ** 20);
  const source = { read: 0, closed: false };
  async function* contents() {
    try {
      while (++source.read) yield chunk;
    } finally {
      source.closed = true;
    }
  }
  const nar = writeNar({ type: "regular", executable: false, size: 2 ** 40, contents });

  await nar.next();
  expect((await nar.next()).value).toBe(chunk);
  await nar.return(undefined);
  expect(source).toEqual({ read: 1, closed: true });
});

test.each([
  ["grows", 3, "expected 3 bytes, found more"],
  ["shrinks", 9, "expected 9 bytes, found 5"],
])("a file that %s while it is read is named", async (_, size, detail) => {
  const log: NarNode = { type: "regular", executable: false, size, contents: () => chunksOf(Buffer.from("12345")) };
  await expect(narOf(directory({ var: directory({ log }) }))).rejects.toThrow(
    `the file "var/log" changed while it was read: ${detail}`,
  );
});

test("what the scanner would refuse is not written", async () => {
  const entry = { name: Buffer.from("a"), node: file("") };
  await expect(narOf({ type: "directory", entries: async () => [entry, entry] })).rejects.toThrow("appears twice");
  await expect(narOf(directory({ "..": file("") }))).rejects.toThrow("no file can have");
  await expect(narOf(directory({ ["a".repeat(256)]: file("") }))).rejects.toThrow("more than 255 bytes");
  await expect(narOf(link(""))).rejects.toThrow("the target of the link");
});
