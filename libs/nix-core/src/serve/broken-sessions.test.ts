import { PassThrough, Writable } from "node:stream";
import { setImmediate as turn } from "node:timers/promises";
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { infoNamed, mutationsOf, pathInfos, pathNamed, QUICK } from "../../test/arbitraries";
import { chunksOf, collect } from "../../test/nars";
import { parseDerivation } from "../derivation/parse";
import { FormatError } from "../format-error";
import type { PathInfo } from "../store/path-info";
import { baseName } from "../store/store-path";
import { WireWriter } from "../wire";
import { ProtocolError } from "./protocol-error";
import { ServeClient } from "./serve-client";

const PATH = pathNamed("a");
const OTHER = pathNamed("b");
const DRV = parseDerivation(Buffer.from(`Derive([("out","${PATH}","","")],[],[],"","",[],[])`));
const MIB = Buffer.alloc(2 ** 20);

const wire = (...fields: Array<string | number>) =>
  fields
    .reduce((out, field) => (typeof field === "number" ? out.number(field) : out.string(field)), new WireWriter())
    .take();

function infoAnswer({ path, deriver, references, narSize, narHash, ca, signatures }: PathInfo): Buffer {
  const list = (items: string[]) => [items.length, ...items];
  return wire(path, deriver ?? "", ...list(references), narSize, narSize, narHash, ca ?? "", ...list(signatures), "");
}

const buildAnswer = (name: string, realisation: string) => wire(0, "", 1, 0, 0, 0, 1, `sha256:00!${name}`, realisation);
const realisationOf = (path = PATH) => JSON.stringify({ outPath: baseName(path) });

const queryValid = (client: ServeClient) => client.queryValidPaths([PATH]);
const queryInfos = (client: ServeClient) => client.queryPathInfos([PATH]);
const build = (client: ServeClient) =>
  client.build(pathNamed("a.drv"), DRV, [], { timeout: 0, maxSilent: 0, maxLogSize: 0 });
const add = (client: ServeClient) => client.addPath(infoNamed("a"), chunksOf(Buffer.alloc(3), Buffer.alloc(5)));
const dump = (client: ServeClient) => collect(client.dumpPath(PATH, 16));

/** A session whose server says only what the test has it say. */
async function session(greeting = wire(0x5452eecb, 0x207)) {
  const server = { writes: [] as Buffer[], reading: true };
  const fromServer = new PassThrough();
  const toServer = new Writable({
    write(chunk: Buffer, _, done) {
      server.writes.push(chunk);
      if (server.reading) done();
    },
  });
  const connecting = ServeClient.connect(fromServer, toServer);
  fromServer.write(greeting);
  return { client: await connecting, server, fromServer, toServer };
}

async function answered<T>(call: (client: ServeClient) => Promise<T>, answer: Buffer): Promise<T> {
  const { client, fromServer } = await session();
  const result = call(client);
  fromServer.end(answer);
  return result;
}

test("what a shell prints in place of the handshake is shown", async () => {
  await expect(session(Buffer.from("Welcome to itchy!\n"))).rejects.toThrow('found "Welcome to itchy!\\n"');
});

test.each([0x206, 0x307])("a server of version %d is refused with the remedy", async (version) => {
  await expect(session(wire(0x5452eecb, version))).rejects.toThrow("install Nix 2.8 or later");
});

test("streams that are lost already fail the handshake", async () => {
  const lost = new PassThrough().destroy();
  await turn();
  await expect(ServeClient.connect(lost, new PassThrough())).rejects.toThrow(ProtocolError);
  await expect(ServeClient.connect(new PassThrough(), lost)).rejects.toThrow(ProtocolError);
});

describe.each<[string, (client: ServeClient) => Promise<unknown>, Buffer]>([
  ["queryValidPaths", queryValid, wire(1, PATH)],
  ["queryPathInfos", queryInfos, infoAnswer(infoNamed("a", { references: [OTHER], signatures: ["k:AA"] }))],
  ["build", build, buildAnswer("out", realisationOf())],
  ["addPath", add, wire(1)],
  ["dumpPath", dump, Buffer.alloc(16)],
])("%s", (_, call, answer) => {
  test("makes one write, and takes its answer a byte at a time", async () => {
    const { client, server, fromServer } = await session();
    const result = call(client);
    for (const byte of answer) fromServer.write(Buffer.of(byte));
    await result;
    expect(server.writes.slice(1)).toHaveLength(1);
    expect(client.usable).toBe(true);
  });

  test("fails when its answer is cut short anywhere", async () => {
    for (let end = 0; end < answer.length; end++) {
      await expect(answered(call, answer.subarray(0, end))).rejects.toThrow(ProtocolError);
    }
  });

  test("fails with no other error than a ProtocolError when its answer is damaged", async () => {
    await fc.assert(
      fc.asyncProperty(mutationsOf(answer), async (damaged) => {
        await answered(call, damaged).catch((error: unknown) => expect(error).toBeInstanceOf(ProtocolError));
      }),
      QUICK,
    );
  });
});

test("any details of a path are read as they were sent", async () => {
  await fc.assert(
    fc.asyncProperty(pathInfos, async (info) => {
      expect(await answered((client) => client.queryPathInfos([info.path]), infoAnswer(info))).toEqual([info]);
    }),
    QUICK,
  );
});

test.each<[string, (client: ServeClient) => Promise<unknown>, Buffer, string]>([
  ["another valid path", queryValid, wire(1, OTHER), "not asked for"],
  ["another path's details", queryInfos, infoAnswer(infoNamed("b")), "not asked for"],
  ["another output's name", build, buildAnswer("dev", realisationOf()), "not asked for"],
  ["another output's path", build, buildAnswer("out", realisationOf(OTHER)), "not asked for"],
  ["a realisation without a path", build, buildAnswer("out", "{}"), "without a path"],
  ["a huge count", queryInfos, wire(PATH, "", 2 ** 40), "the number of references, where at most"],
  ["a huge length", queryValid, wire(1, 2 ** 40), "the length of a store path, where at most"],
  ["an unknown status", build, wire(99), "unknown build status 99"],
  ["no confirmation", add, wire(0), "did not confirm"],
])("an answer with %s is refused", async (_, call, answer, message) => {
  await expect(answered(call, answer)).rejects.toThrow(message);
});

test("a failed build with a huge message is still a failed build", async () => {
  const result = await answered(build, wire(3, "x".repeat(1_000_001), 1, 1, 0, 0, 0));
  expect(result).toMatchObject({ status: "permanent-failure", notDeterministic: true });
  expect(result.message).toHaveLength(64 * 1024 + 1);
});

describe.each([
  ["fromServer", undefined],
  ["fromServer", new Error("reset")],
  ["toServer", undefined],
  ["toServer", new Error("reset")],
] as const)("destroying %s with %s", (stream, error) => {
  async function* stalled() {
    yield await new Promise<Buffer>(() => undefined);
  }
  const large = infoNamed("a", { narSize: 2 * MIB.length });

  test.each<[string, (client: ServeClient) => Promise<unknown>]>([
    ["an answer", build],
    ["a NAR", dump],
    ["room to write", (client) => client.addPath(large, chunksOf(MIB, MIB))],
    ["its own source", (client) => client.addPath(large, stalled())],
  ])("fails a call that waits for %s, and every later one", async (_, call) => {
    const { client, server, ...streams } = await session();
    server.reading = false;
    const result = call(client);
    await turn();
    streams[stream].destroy(error);
    await expect(result).rejects.toThrow(ProtocolError);
    await expect(queryValid(client)).rejects.toThrow(ProtocolError);
  });
});

test("a NAR is taken from its source no faster than the server reads, and the source is closed on failure", async () => {
  const { client, server, toServer } = await session();
  const source = { read: 0, closed: false };
  async function* endless() {
    try {
      while (++source.read) yield MIB;
    } finally {
      source.closed = true;
    }
  }
  server.reading = false;
  const adding = client.addPath(infoNamed("a", { narSize: 2 ** 40 }), endless());
  await turn();
  toServer.destroy();
  await expect(adding).rejects.toThrow(ProtocolError);
  expect(source).toEqual({ read: 1, closed: true });
});

test.each([7, 9])("a source of %d bytes for a NAR of 8 is not blamed on the server, which gets none", async (size) => {
  const { client, server } = await session();
  await expect(client.addPath(infoNamed("a"), chunksOf(Buffer.alloc(size)))).rejects.toThrow(FormatError);
  expect(server.writes.slice(1)).toEqual([]);
  expect(client.usable).toBe(false);
});

test("a source that fails after its last byte keeps its own error, and the server never has the whole NAR", async () => {
  const { client, server } = await session();
  const failure = new Error("wrong hash");
  async function* checked() {
    yield* [MIB, MIB];
    throw failure;
  }
  await expect(client.addPath(infoNamed("a", { narSize: 2 * MIB.length }), checked())).rejects.toBe(failure);
  expect(Buffer.concat(server.writes).length).toBeGreaterThanOrEqual(MIB.length);
  expect(Buffer.concat(server.writes).length).toBeLessThan(2 * MIB.length);
});

test("a NAR arrives uncopied, no faster than it is read, and leaving it ends the session", async () => {
  const { client, fromServer } = await session();
  const nar = client.dumpPath(PATH, 100 * MIB.length);
  const first = nar.next();
  for (let count = 0; count < 100; count++) fromServer.write(MIB);

  expect((await first).value).toBe(MIB);
  await turn();
  expect(fromServer.writableLength).toBeGreaterThan(90 * MIB.length);
  await nar.return(undefined);
  await expect(queryValid(client)).rejects.toThrow("left in the middle of the NAR");
});

test("bytes beyond a NAR's size are not taken for the next answer", async () => {
  const { client, fromServer } = await session();
  const dumping = dump(client);
  fromServer.write(Buffer.alloc(24));
  expect(Buffer.concat(await dumping)).toHaveLength(16);
  await expect(queryValid(client)).rejects.toThrow("more than was asked for");
});

test("a second call at the same time is refused, and does the first no harm", async () => {
  const { client, fromServer } = await session();
  const first = queryValid(client);
  await expect(queryValid(client)).rejects.toThrow("one call at a time");
  fromServer.write(wire(1, PATH));
  expect(await first).toEqual(new Set([PATH]));
});

test("several paths are all sent before the first is confirmed", async () => {
  const fromServer = new PassThrough();
  const sent: Buffer[] = [];
  fromServer.write(wire(0x5452eecb, 0x207));
  const client = await ServeClient.connect(
    fromServer,
    new PassThrough().on("data", (chunk) => sent.push(chunk)),
  );
  const adding = client.addPaths([infoNamed("a"), infoNamed("b")], () => chunksOf(Buffer.alloc(8)));
  await expect.poll(() => Buffer.concat(sent).includes(OTHER)).toBe(true);
  fromServer.write(wire(1, 0));
  await expect(adding).rejects.toThrow(`did not confirm that it has added ${OTHER}`);
});
