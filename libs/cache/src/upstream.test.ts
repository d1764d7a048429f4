import { generateKeyPairSync, randomBytes, sign } from "node:crypto";
import { once } from "node:events";
import { readFile, writeFile } from "node:fs/promises";
import { createServer } from "node:http";
import { join } from "node:path";
import { buffer } from "node:stream/consumers";
import { brotliCompressSync, deflateSync, gzipSync } from "node:zlib";
import { fingerprint, hashPart, parseStorePath, parseTrustedKeys } from "@kiln/nix-core";
import { createNixStore, onCleanup, runProgram, tempDir } from "@kiln/testkit";
import { describe, expect, test } from "vitest";
import { CacheError } from "./storage";
import { Upstream } from "./upstream";

const [store, dir] = await Promise.all([createNixStore(), tempDir()]);
async function nix(program, ...args) {
  const { code, stdout, stderr } = await store.run(program, args);
  if (code !== 0) throw new Error(stderr);
  return stdout.trim();
}
await nix("nix-store", "--generate-binary-cache-key", "up-1", join(dir, "key"), join(dir, "key.pub"));
const keys = parseTrustedKeys([await readFile(join(dir, "key.pub"), "utf8")]);
const contents = randomBytes(150_000).toString("hex");
await writeFile(join(dir, "file"), contents);
const path = parseStorePath(await nix("nix-store", "--add", join(dir, "file")));

async function written(compression) {
  const folder = await tempDir();
  await nix("nix", "copy", "--to", `file://${folder}?secret-key=${join(dir, "key")}&compression=${compression}`, path);
  return folder;
}

async function serve(handler, host = "127.0.0.1") {
  const server = createServer(handler);
  await once(server.listen(0, host), "listening");
  onCleanup(() => server.close().closeAllConnections());
  return `http://${host}:${Reflect.get(Object(server.address()), "port")}`;
}

const serveFolder = (folder, change = (bytes) => bytes, headers = {}) =>
  serve(async ({ url }, response) =>
    response.writeHead(200, headers).end(change(await readFile(join(folder, url)), url)),
  );

async function fetched(upstream) {
  const answer = await upstream.find(path, keys);
  expect(answer).toMatchObject({ info: { path } });
  return (await buffer(upstream.readNar(answer.info, AbortSignal.timeout(60_000)))).toString();
}

describe("compression", () => {
  test.each(["none", "br", "bzip2", "gzip", "xz", "zstd", "lzma", "lzip", "lz4", "compress"])(
    "what Nix writes with %s is read",
    async (compression) =>
      expect(await fetched(new Upstream(await serveFolder(await written(compression))))).toContain(contents),
  );

  test.each([
    ["br", brotliCompressSync],
    ["gzip", gzipSync],
    ["deflate", deflateSync],
    ["gzip, br", (bytes) => brotliCompressSync(gzipSync(bytes))],
    ["identity", (bytes) => bytes],
  ])("narinfos and NARs may be served with the Content-Encoding %s", async (encoding, encode) => {
    const url = await serveFolder(await written("xz"), (bytes) => encode(bytes), { "content-encoding": encoding });
    expect(await fetched(new Upstream(url))).toContain(contents);
  });

  test("an encoding that Kiln cannot read is named", async () => {
    const url = await serveFolder(await written("none"), undefined, { "content-encoding": "dcb" });
    await expect(new Upstream(url).find(path, keys)).rejects.toThrow("cannot read its Content-Encoding, dcb");
  });

  test.each(["br", "gzip"])("a NAR in %s that is cut short is an error", async (compression) => {
    const cut = (bytes, url) => (url.startsWith("/nar/") ? bytes.subarray(0, 1000) : bytes);
    await expect(fetched(new Upstream(await serveFolder(await written(compression), cut)))).rejects.toThrow(CacheError);
  });

  test("a narinfo that unpacks to more than its limit is refused", async () => {
    const url = await serveFolder(await written("none"), () => gzipSync(Buffer.alloc(5e7)), {
      "content-encoding": "gzip",
    });
    expect(await new Upstream(url).find(path, keys)).toEqual({ info: null, refused: "is too large" });
  });
});

describe("logins", async () => {
  const netrc = join(dir, "netrc");
  const seen: string[] = [];
  const note = ({ headers }) => seen.push(Buffer.from(headers.authorization?.slice(6) ?? "", "base64").toString());
  const open = (request, response) => note(request) && response.end("StoreDir: /nix/store\n");
  const url = await serve(open);
  async function loginWith(text, address = url) {
    await writeFile(netrc, text);
    seen.length = 0;
    expect(await new Upstream(address, netrc).isCache()).toBe(true);
    return seen.at(-1);
  }

  test.each([
    ["machine 127.0.0.1 login a password b\n", "a:b"],
    ["machine other login x password y\n\nMACHINE 127.0.0.1\n\tpassword b\n\tLogin a", "a:b"],
    ["machine 127.0.0.1\npassword token\n", ":token"],
    ["# machine 127.0.0.1 login x password y\nmachine 127.0.0.1 login a password b#c # mine\n", "a:b#c"],
    ['machine 127.0.0.1 login a password "b \\"c\\" \\\\ ü"\n', 'a:b "c" \\ ü'],
    ["machine 127.0.0.1 login a password b\nmachine 127.0.0.1 login x password y\n", "a:b"],
    ["machine other login x password y\ndefault login a password b\n", "a:b"],
    ["macdef init\nmachine 127.0.0.1 login x password y\n\nmachine 127.0.0.1 login a account c password b\n", "a:b"],
    ["machine 127.0.0.10 login x password y\n", ""],
  ])("%j gives the login that curl sends", async (text, login) => {
    expect(await loginWith(text)).toBe(login);
    await runProgram("curl", ["-qsS", "--noproxy", "*", "--netrc-optional", "--netrc-file", netrc, url]);
    expect(seen).toEqual([login, login]);
  });

  test("the file reads the same as Windows saves it", async () => {
    const text = "\ufeffmachine 127.0.0.1\r\nlogin a\r\npassword b\r\n";
    expect([await loginWith(text), await loginWith(Buffer.from(text, "utf16le"))]).toEqual(["a:b", "a:b"]);
  });

  test("a password in the URL comes first, and a user there chooses among the entries", async () => {
    const text = "machine 127.0.0.1 login a password b\nmachine 127.0.0.1 login c password d\n";
    expect(await loginWith(text, url.replace("//", "//u:p%40w@"))).toBe("u:p@w");
    expect(await loginWith(text, url.replace("//", "//c@"))).toBe("c:d");
  });

  test("after a redirect, another host gets only an entry that names it", async () => {
    const redirecting = (to) =>
      serve((request, response) => note(request) && response.writeHead(307, { location: to }).end());
    const [toOtherHost, toOtherPort] = [await redirecting(await serve(open, "127.0.0.2")), await redirecting(url)];
    const own = "machine 127.0.0.1 login a password b\n";
    for (const [text, address, logins] of [
      [own, toOtherHost, ["a:b", ""]],
      [own, toOtherPort, ["a:b", ""]],
      ["default login a password b", toOtherHost, ["a:b", ""]],
      ["", toOtherHost.replace("//", "//a:b@"), ["a:b", ""]],
      [`${own}machine 127.0.0.2 login c password d`, toOtherHost, ["a:b", "c:d"]],
    ] as const) {
      await loginWith(text, address);
      expect(seen).toEqual(logins);
    }
  });

  test("a 401 is a refused login, with its cause and without the password, until the file is mended", async () => {
    const file = join(await tempDir(), "netrc");
    const closed = await serve(({ headers }, response) => {
      response.writeHead(headers.authorization === `Basic ${btoa("a:right")}` ? 404 : 401).end();
    });
    const upstream = new Upstream(closed, file);
    const complaint = () =>
      upstream.find(path, keys).catch(({ message }) => message.replace(`The upstream cache ${closed} `, ""));
    expect(await complaint()).toBe(`needs a login, and the netrc file ${file} does not exist`);
    await writeFile(file, 'machine 127.0.0.1\npassword "hunter2');
    expect(await complaint()).toBe(
      `needs a login, and the netrc file ${file} has a quotation mark that is not closed, in line 2`,
    );
    await writeFile(file, "machine 127.0.0.1 login a password wrong");
    expect(await complaint()).toBe(`refused the login that ${file} has for 127.0.0.1`);
    await writeFile(file, "machine 127.0.0.1 login a password right");
    expect(await complaint()).toEqual({ info: null });
  });
});

test("an ECDSA key of Determinate Nix counts, and a key that cannot be read is named", async () => {
  const folder = await written("none");
  const upstream = new Upstream(`file://${folder}`);
  const { info } = await upstream.find(path, keys);
  const pair = () => generateKeyPairSync("ec", { namedCurve: "secp384r1" });
  const trusting = ({ publicKey }) =>
    parseTrustedKeys([`ec-1:${publicKey.export({ format: "der", type: "spki" }).toString("base64")}`]);
  const signer = pair();
  const signature = sign("sha384", Buffer.from(fingerprint(info!)), signer.privateKey).toString("base64");
  await writeFile(join(folder, `${hashPart(path)}.narinfo`), `Sig: ec-1:${signature}\n`, { flag: "a" });

  expect(await upstream.find(path, trusting(signer))).toMatchObject({ info: { path } });
  expect(await upstream.find(path, trusting(pair()))).toMatchObject({
    refused: expect.stringContaining("no valid signature"),
  });
  expect(
    await upstream.find(path, parseTrustedKeys([`ec-1:${Buffer.alloc(1334).toString("base64")}`, "junk"])),
  ).toEqual({
    info: null,
    refused: "is signed by ec-1, a trusted key that Kiln cannot read",
  });
});
