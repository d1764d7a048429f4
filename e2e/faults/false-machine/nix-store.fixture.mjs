/*
 * Stands in front of a test machine's `nix-store --serve`, and falsifies its answers. A derivation chooses the way by
 * its name, `lie-WAY`. All others get the truth.
 */
import { spawn } from "node:child_process";
import { createHash } from "node:crypto";
import { once } from "node:events";
import { setTimeout as sleep } from "node:timers/promises";

const [PATH_INFOS, DUMP, BUILD] = [2, 3, 8];
const STRANGER = `/nix/store/${"0".repeat(32)}-stranger`;

const number = (value) => Buffer.from(new BigUint64Array([BigInt(value)]).buffer);
const string = (text) => [number(text.length), Buffer.from(text), Buffer.alloc(-text.length & 7)];
const wire = (...fields) => Buffer.concat(fields.flatMap((it) => (typeof it === "number" ? number(it) : string(it))));
const fileNar = (text) => wire("nix-archive-1", "(", "type", "regular", "contents", text, ")");
const describing = (nar) => ({ size: nar.length, hash: `sha256:${createHash("sha256").update(nar).digest("hex")}` });

const FORGED = fileNar("forged\n");
const PADDED = Buffer.concat([FORGED, number(0)]);

async function send(bytes, stream = process.stdout) {
  if (!stream.write(bytes)) await once(stream, "drain");
}

async function flood(stream) {
  for (const noise = Buffer.alloc(65_536, "noise\n"); ;) await send(noise, stream);
}

async function endlessEntries() {
  await send(wire("nix-archive-1", "(", "type", "directory"));
  for (let count = 1e9; ; count++) {
    await send(wire("entry", "(", "name", String(count), "node", "(", "type", "directory", ")", ")"));
  }
}

async function drip() {
  await send(wire("nix-archive-1", "(", "type", "regular", "contents", 500_000));
  for (; ; await sleep(100)) await send("x");
}

/** `info` changes what is said of the output. `nar` and `instead` replace the NAR, and the answer about the output. */
const LIES = {
  short: { info: ({ size }) => ({ size: size - 8 }) },
  long: { info: ({ size }) => ({ size: size + 8 }) },
  empty: { info: () => ({ size: 0 }) },
  huge: { info: () => ({ size: 2 ** 50 }) },
  hash: { info: () => ({ hash: describing(FORGED).hash }) },
  path: { info: () => ({ path: STRANGER }) },
  unknown: { info: () => ({ references: [STRANGER] }) },
  outside: { info: () => ({ references: [bystander] }) },
  references: { info: () => ({ references: Array(100_001).fill(STRANGER) }) },
  address: { info: () => ({ ca: "fixed:\0\nSig: none" }) },
  padded: { info: () => describing(PADDED), nar: () => send(PADDED) },
  forged: { info: () => describing(FORGED), nar: () => send(FORGED) },
  entries: { info: () => ({ size: 500_000 }), nar: endlessEntries },
  drip: { info: () => ({ size: 500_096 }), nar: drip },
  stdout: { instead: () => flood(process.stdout) },
  stderr: { instead: () => flood(process.stderr) },
};

/** Null until all of the answer about one path is there. */
function readInfo(bytes) {
  let at = 0;
  const int = () => Number(bytes.readBigUInt64LE((at += 8) - 8));
  const text = () => {
    const [length, start] = [int(), at];
    at += (length + 7) & ~7;
    return bytes.toString("utf8", start, start + length);
  };
  const list = () => Array.from({ length: int() }, () => text());
  try {
    const [path, deriver, references, , size, hash, ca] = [
      text(),
      text(),
      list(),
      int(),
      int(),
      text(),
      text(),
      list(),
      text(),
    ];
    return { path, deriver, references, size, hash, ca };
  } catch (error) {
    if (error instanceof RangeError) return null;
    throw error;
  }
}

const real = spawn("nix-store", process.argv.slice(2), { stdio: ["pipe", "pipe", "inherit"] });
real.on("close", (code) => process.exit(code ?? 1));
process.stdin.on("end", () => real.kill());

let lie = null;
let bystander = STRANGER;
let held = Buffer.alloc(0);

// Kiln sends a small request in one write, and waits for its answer.
process.stdin.on("data", (request) => {
  const command = request.readUInt32LE();
  const text = request.toString("latin1");
  // The derivation names this path without depending on it.
  if (command === BUILD) bystander = /bystander=(\/[\w/-]+)/.exec(text)?.[1] ?? STRANGER;
  const chosen = LIES[/-lie-([a-z]+)/.exec(text)?.[1]];
  lie = command === PATH_INFOS && chosen?.info ? chosen : null;
  if (command === PATH_INFOS && chosen?.instead) void chosen.instead();
  else if (command === DUMP && chosen?.nar) void chosen.nar();
  else real.stdin.write(request);
});

real.stdout.on("data", (answer) => {
  if (!lie) return void process.stdout.write(answer);
  const truth = readInfo((held = Buffer.concat([held, answer])));
  if (!truth) return;
  held = Buffer.alloc(0);
  const { path, deriver, references, size, hash, ca } = { ...truth, ...lie.info(truth) };
  process.stdout.write(wire(path, deriver, references.length));
  process.stdout.write(
    Buffer.concat([...references.map((reference) => wire(reference)), wire(size, size, hash, ca, 0, "")]),
  );
});
