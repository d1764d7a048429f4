import assert from "node:assert/strict";
import { Readable, Writable } from "node:stream";
import { FormatError, NarScanner, parseDerivation, parseStorePath, ProtocolError, ServeClient } from "@kiln/nix-core";
import { Listing } from "../libs/cache/src/listing";
import { WireWriter } from "../libs/nix-core/src/wire";
import { latin1, numbered, storePath, type Target } from "./target";

type Field = string | number | Field[];

function wire(...fields: Field[]): Buffer {
  const out = new WireWriter();
  const write = (field: Field) => {
    if (Array.isArray(field)) field.forEach(write);
    else if (typeof field === "number") out.number(field);
    else out.string(field);
  };
  write(fields);
  return out.take();
}

function* piecesOf(input: Buffer, size: number) {
  for (let at = 0; at < input.length; at += size) yield input.subarray(at, at + size);
}

const NUMBERS = [0, 1, 7, 255, 256, 4096, 100_000, 2 ** 22, 2 ** 31, 2 ** 32 - 1, 2 ** 32, 2 ** 53 - 1]
  .map((number) => wire(number))
  .concat(Buffer.alloc(8, 0xff));

const MAGIC = "nix-archive-1";
const FOLDER = ["(", "type", "directory"];
const file = (contents: string) => ["(", "type", "regular", "contents", contents, ")"];
const into = (name: string) => ["entry", "(", "name", name, "node"];
const entry = (name: string, node: Field) => [into(name), node, ")"];
const nested = (depth: number, inside: Field) =>
  wire(MAGIC, FOLDER, Array(depth).fill([into("d"), FOLDER]), inside, Array(depth).fill([")", ")"]), ")");

const nar: Target = {
  name: "nar",
  samples: [
    wire(MAGIC, file("hello")),
    nested(1, [
      entry("a", ["(", "type", "regular", "executable", "", "contents", "#!/bin/sh", ")"]),
      entry("b", ["(", "type", "symlink", "target", "../a", ")"]),
      entry("c", [FOLDER, ")"]),
      entry('é"', file("")),
    ]),
  ],
  tokens: [...NUMBERS, ...["(", ")", "entry", "directory", "..", "a/b", [into("d"), FOLDER]].map((word) => wire(word))],
  alignment: 8,
  giants: [
    (size) => nested(Math.ceil(size / 168), []),
    ...[0, 510].map(
      (depth) => (size: number) =>
        nested(
          depth,
          numbered(size, 184, (name) => entry(name, file(""))),
        ),
    ),
    (size) => wire(MAGIC, file("x".repeat(size))),
    (size) => nested(0, entry("x".repeat(size), file(""))),
  ],
  parse(input, pieceSize) {
    const listing = new Listing();
    const scanner = new NarScanner((found) => listing.add(found));
    for (const piece of piecesOf(input, pieceSize)) scanner.write(piece);
    scanner.end();
    const text = listing.end();
    assert(text === null || JSON.parse(text.toString()).root, "its listing has no root");
    return true;
  },
  refusal: FormatError,
};

const GREETING = [0x5452eecb, 0x207];
const [A, B] = [parseStorePath(storePath("a")), parseStorePath(storePath("b"))];
const DRV = parseDerivation(latin1(`Derive([("dev","${B}","",""),("out","","r:sha256","")],[],[],"","",[],[])`));
const HASH = `sha256:${"0".repeat(52)}`;

const list = (items: string[]) => [items.length, items];
const pathInfo = (path: string, references: string[], signatures: string[]) => [
  [path, storePath("a.drv"), list(references)],
  [120, 120, HASH, `fixed:r:${HASH}`, list(signatures)],
];
const built = (message: string, realisation: string) => [0, message, 1, 0, 0, 0, 1, "sha256:00!out", realisation];
const REALISATION = JSON.stringify({ outPath: A.slice("/nix/store/".length) });

/** The input is all that a server says: its greeting, and its answer to one call. */
function serve(
  name: string,
  call: (client: ServeClient) => Promise<unknown>,
  answer: Field,
  ...giants: Array<(size: number) => Field>
): Target {
  return {
    name: `serve-${name}`,
    samples: [wire(GREETING, answer)],
    tokens: [...NUMBERS, ...[A, storePath("c"), "{}", "null", HASH].map((text) => wire(text))],
    alignment: 8,
    giants: [
      (size) => wire(GREETING, answer, "x".repeat(size)),
      ...giants.map((make) => (size: number) => wire(GREETING, make(size))),
    ],
    async parse(input, pieceSize) {
      let requests = 0;
      let onRequest: () => void = () => undefined;
      const asked = new Promise<void>((resolve) => (onRequest = resolve));
      async function* server() {
        yield* piecesOf(input.subarray(0, 16), pieceSize);
        if (input.length >= 16) await asked;
        yield* piecesOf(input.subarray(16), pieceSize);
      }
      const toServer = new Writable({
        write(_chunk, _encoding, done) {
          if (++requests === 2) onRequest();
          done();
        },
      });
      await call(await ServeClient.connect(Readable.from(server()), toServer));
      return true;
    },
    refusal: ProtocolError,
  };
}

export const WIRE_TARGETS = [
  nar,
  serve("valid", (client) => client.queryValidPaths([A, B]), list([A, B])),
  serve(
    "infos",
    (client) => client.queryPathInfos([A, B]),
    [pathInfo(A, [A, B], ["cache:AAAA"]), pathInfo(B, [], []), ""],
    (size) => [pathInfo(A, numbered(size, 64, storePath), []), ""],
    (size) => [pathInfo(A, [], numbered(size, 16, String)), ""],
  ),
  serve(
    "build",
    (client) => client.build(A, DRV, [], { timeout: 0, maxSilent: 0, maxLogSize: 0 }),
    built("error: \x1b[31mnone", REALISATION),
    (size) => built("x".repeat(size), REALISATION),
    (size) => built("", "[".repeat(size / 2) + "]".repeat(size / 2)),
  ),
  serve(
    "dump",
    async (client) => {
      let size = 0;
      for await (const piece of client.dumpPath(A, 112)) size += piece.length;
      assert.equal(size, 112);
    },
    [MAGIC, file("")],
  ),
];
