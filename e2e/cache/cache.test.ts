import { readdir, readFile, rm, writeFile } from "node:fs/promises";
import { basename, join } from "node:path";
import { generateSecretKey, hashPart, parseSecretKey, publicKeyText } from "@kiln/nix-core";
import { createNixStore, fetchFromFarm, release, S3_ENVIRONMENT, startBucket, startedOn } from "@kiln/testkit";
import { startFarm, startMachine, tempDir, visitor, waitFor, writeProject } from "@kiln/testkit";
import { describe, expect, it } from "vitest";

const COMPRESSIONS = ["xz", "zstd", "bzip2", "none"];
const INHERITED = `
  ${COMPRESSIONS.map((name) => `${name} = plain "${name}" [ (plain "below-${name}" [ ]) ];`).join("\n")}
  marked = drv "marked" "mkdir -p $out/nix-support; touch $out/nix-support/failed" { };
  stranger = plain "stranger" [ ];
  hole = plain "hole" [ ];
  holed = plain "holed" [ hole ];`;

const [bucket, left, right, dir, hydra] = await Promise.all([
  startBucket(),
  startMachine({ features: ["left"] }),
  startMachine({ features: ["right"] }),
  tempDir(),
  createNixStore(),
]);
const [hydraSecret, keyFile] = [generateSecretKey("hydra-1"), join(dir, "hydra.sec")];
const hydraKey = publicKeyText(parseSecretKey(hydraSecret));
const [{ paths: old, files: inherited }, farm] = await Promise.all([
  inheritCache(),
  startFarm({
    machines: [left.line({ slots: 2 }), right.line({ slots: 2 })],
    env: { ...S3_ENVIRONMENT, KILN_CACHE_URL: bucket.url, KILN_CACHE_KEYS: hydraKey, KILN_GC_GRACE_DAYS: "0" },
  }),
]);
for (const [key, body] of inherited) await fetch(`${bucket.httpUrl}/${key}`, { method: "PUT", body });
const ask = visitor(farm);
const narInfo = async (path, from = farm.url) => (await fetch(`${from}/${hashPart(path)}.narinfo`)).text();
const narUrl = async (path) => `/${/^URL: (.*)/m.exec(await narInfo(path))[1]}`;
const timesBuilt = (name) => startedOn(left, right).filter((started) => started === name).length;

/** What stock Nix writes, with one path unsigned and one whose NAR is gone. */
async function inheritCache() {
  const [cache, project] = [join(dir, "cache"), await writeProject(release(`rec { ${INHERITED} }`))];
  await writeFile(keyFile, hydraSecret);
  const { stdout } = await hydra.run("nix-build", [join(project, "release.nix"), "--no-out-link"]);
  const paths = Object.fromEntries(stdout.match(/\S+/g).map((path) => [basename(path).slice(33), path]));
  const copy = (query, ...names) =>
    hydra.run("nix", ["copy", "--to", `file://${cache}?${query}`, ...names.map((name) => paths[name])]);
  for (const name of COMPRESSIONS) await copy(`compression=${name}&secret-key=${keyFile}`, name);
  await copy(`secret-key=${keyFile}`, "marked", "holed");
  await copy("compression=xz", "stranger");
  await rm(join(cache, /^URL: (.*)/m.exec(await readFile(join(cache, `${hashPart(paths.hole)}.narinfo`), "utf8"))[1]));
  const keys = (await readdir(cache, { recursive: true })).filter((key) => key.includes(".nar"));
  return { paths, files: await Promise.all(keys.map(async (key) => [key, await readFile(join(cache, key))])) };
}

let first;

describe("a farm with its cache in S3", () => {
  it("passes a NAR of several parts between machines, and to stock Nix through Kiln and from the bucket", async () => {
    first = await farm.build({
      "source.txt": "a source\n",
      ...release(`rec {
        big = drv "big" "head -c 18000000 /dev/urandom > $out" { requiredSystemFeatures = [ "left" ]; };
        tree = drv "tree" ''
          echo summing
          mkdir -p $out/bin $out/empty $out/deep/er
          sha256sum < \${big} | cut -c-64 > $out/sum
          cat \${./source.txt} > $out/bin/run; chmod +x $out/bin/run
          touch "$out/deep/er/a \\"é" $out/__proto__
          ln -s \${big} $out/link
        '' { requiredSystemFeatures = [ "right" ]; };
      }`),
    });

    expect(first.code).toBe(0);
    expect(bucket.requests.filter((request) => request.includes("partNumber="))).toHaveLength(3);
    const [big, tree] = [first.job("big").outputs.out, first.job("tree").outputs.out];
    for (const url of [farm.url, bucket.httpUrl]) {
      const { store, read } = await fetchFromFarm({ ...farm, url }, [tree]);
      const sum = await store.run("nix-hash", ["--flat", "--type", "sha256", store.root + big]);
      expect(sum.stdout).toBe(read(`${tree}/sum`));
    }
  });

  it("answers nix log and nix store ls, and has the listing that Nix would write", async () => {
    const tree = first.job("tree").outputs.out;
    const { store } = await fetchFromFarm(farm, [tree]);
    const nix = async (...args) => (await store.run("nix", args)).stdout;
    await nix("copy", "--to", `file://${dir}/listed?write-nar-listing=1&compression=none`, tree);

    expect(await nix("log", "--store", farm.url, tree)).toBe("summing\n");
    expect(await nix("store", "ls", "--store", farm.url, `${tree}/bin`)).toBe("./run\n");
    for (const path of [tree, first.job("big").outputs.out]) {
      const [ours, theirs] = [await ask("GET", `/${hashPart(path)}.ls`), join(dir, "listed", `${hashPart(path)}.ls`)];
      expect(JSON.parse(ours.text)).toEqual(JSON.parse(await readFile(theirs, "utf8")));
    }
  });

  it("serves ranges of a NAR", async () => {
    const url = farm.url + (await narUrl(first.job("tree").outputs.out));
    const whole = Buffer.from(await (await fetch(url)).arrayBuffer());
    const { length } = whole;

    for (const [headers, status, span, bytes] of [
      [{ range: "bytes=4-9" }, 206, `bytes 4-9/${length}`, whole.subarray(4, 10)],
      [{ range: "bytes=4-99999" }, 206, `bytes 4-${length - 1}/${length}`, whole.subarray(4)],
      [{ range: "bytes=-3" }, 206, `bytes ${length - 3}-${length - 1}/${length}`, whole.subarray(-3)],
      [{ range: "bytes=-99999" }, 200, null, whole],
      [{ range: "bytes=0-1,5-6" }, 200, null, whole],
      [{ range: "bytes=4-9", "if-range": '"other"' }, 200, null, whole],
      [{ range: `bytes=${length}-` }, 416, `bytes */${length}`, expect.anything()],
    ]) {
      const answer = await fetch(url, { headers });
      const body = Buffer.from(await answer.arrayBuffer());
      expect([answer.status, answer.headers.get("content-range"), body]).toEqual([status, span, bytes]);
    }
  });

  it("reads a narinfo from the bucket once for many requests, and answers them all alike", async () => {
    const path = `/${hashPart(first.job("big").outputs.out)}.narinfo`;
    const answer = async (more?) => {
      const { status, headers, text } = await ask("GET", path, undefined, more);
      return { status, text, headers: [...headers].filter(([name]) => name !== "date") };
    };
    const before = bucket.requests.length;

    const stored = await answer({ cookie: "takes=the-full-route" });
    for (let times = 0; times < 10; times++) expect(await answer()).toEqual(stored);
    expect(bucket.requests.slice(before).filter((request) => request.includes(path))).toHaveLength(1);
  });

  it("answers a HEAD and a known ETag without reading the NAR, and lets nobody keep a 404", async () => {
    const big = first.job("big").outputs.out;
    const [url, fileSize] = [await narUrl(big), /^FileSize: (\d+)/m.exec(await narInfo(big))[1]];
    const before = bucket.requests.length;

    for (const [path, length, kept] of [
      [url, fileSize, "public, max-age=31536000, immutable"],
      [`/${hashPart(big)}.narinfo`, String((await narInfo(big)).length), "public, max-age=300"],
    ]) {
      const { headers } = await ask("HEAD", path);
      expect([headers.get("content-length"), headers.get("cache-control")]).toEqual([length, kept]);
      const again = { "if-none-match": headers.get("etag"), "cache-control": "max-age=0" };
      expect((await ask("GET", path, undefined, again)).status).toBe(304);
    }
    expect(bucket.requests.slice(before).filter((request) => /^GET .*\/nar\//.test(request))).toEqual([]);
    for (const path of [`/${"0".repeat(32)}.narinfo`, `/nar/${"0".repeat(52)}.nar.zst`, "/nar/..%2Fnix-cache-info"]) {
      const { status, headers } = await ask("GET", path);
      expect([status, headers.get("cache-control")]).toEqual([404, "no-store"]);
    }
  });

  it("holds a step while the bucket refuses its outputs, and then finishes it without building again", async () => {
    let refused = 0;
    bucket.intercept = ({ method, url }, response) => {
      if (method !== "PUT" || !url.includes(".narinfo")) return false;
      refused++;
      response.writeHead(403).end();
      return true;
    };
    const running = farm.build(release(`{ patient = plain "patient" [ ]; }`));
    await waitFor("a second try to publish", () => refused >= 2);
    const [{ id }] = (await farm.api("GET", "/evaluations")).items;
    expect((await farm.api("GET", `/evaluations/${id}/jobs`)).items).toMatchObject([{ status: "building" }]);
    bucket.intercept = null;

    const { out } = (await running).job("patient").outputs;
    expect((await fetchFromFarm(farm, [out])).read(out)).toBe("patient\n");
    expect(timesBuilt("patient")).toBe(1);
  });

  it("sends an input again when its download from the bucket is cut short", async () => {
    let cut = 0;
    bucket.intercept = ({ method, url }, response) => {
      if (method !== "GET" || !url.includes("/nar/") || cut++ > 0) return false;
      response.writeHead(200, { "content-length": 100 }).write("half", () => response.destroy());
      return true;
    };
    const run = await farm.build({ input: "whole", ...release(`{ copy = drv "copy" "cat \${./input} > $out" { }; }`) });
    bucket.intercept = null;

    // In between, the worker reads the file once to see whether it is damaged.
    expect([run.code, cut]).toEqual([0, 3]);
  });
});

describe("what Nix has written into the bucket", () => {
  let run;

  it("is not built again if it is signed and whole, whatever its compression, and reaches a machine", async () => {
    const before = startedOn(left, right);
    const inputs = [...COMPRESSIONS, "holed", "stranger"].map((name) => `\${${name}}`).join(" ");
    run = await farm.build(release(`rec { ${INHERITED} user = drv "user" "cat ${inputs} > $out" { }; }`));

    const built = startedOn(left, right).filter((name) => !before.includes(name));
    expect(built.sort()).toEqual(["hole", "holed", "stranger", "user"]);
    expect(run.jobs.filter(({ status }) => status !== "succeeded")).toMatchObject([
      { name: "marked", status: "failed-with-output" },
    ]);
    expect((await farm.api("GET", `/evaluations/${run.evaluation}`)).warnings).toEqual(
      expect.arrayContaining([
        expect.stringMatching(/-stranger in the cache was not adopted: .* KILN_CACHE_KEYS/),
        expect.stringMatching(/-holed in the cache was not adopted: its closure is not whole/),
      ]),
    );
  });

  it("is served to a Nix that trusts Kiln's key alone, or the old key alone", async () => {
    const { read } = await fetchFromFarm(farm, [run.job("user").outputs.out, ...Object.values(old)]);

    expect(read(run.job("user").outputs.out)).toMatch(/^xz \S+-below-xz\nzstd .*\nstranger\n$/s);
    expect((await fetchFromFarm(farm, [old.bzip2], hydraKey)).read(old.bzip2)).toMatch(/^bzip2 /);
  });
});

describe("the signing key", () => {
  it("is rotated in all processes without a restart, and earlier paths stay fetchable with either key", async () => {
    await narInfo(old.xz);
    const rotated = (await farm.kiln(["cache", "key", "rotate", "--name", "second"])).stdout.trim();
    const { out } = (await farm.build(release(`{ later = plain "later" [ ]; }`))).job("later").outputs;

    expect(await farm.api("GET", "/cache")).toMatchObject({ publicKey: rotated, earlierKeys: [farm.publicKey] });
    expect((await narInfo(out, bucket.httpUrl)).match(/^Sig: [^:]+/gm)).toEqual(["Sig: second"]);
    await fetchFromFarm(farm, [out, old.xz, old.stranger], rotated);
    await fetchFromFarm(farm, [old.stranger], farm.publicKey);
    expect((await farm.kiln(["cache", "show"])).stdout).toContain(`public-keys = ${rotated} ${farm.publicKey}\n`);
  });

  it("can be imported, which is audited without the secret", async () => {
    const { stdout } = await farm.kiln(["cache", "key", "import", keyFile, "--json"]);

    expect(JSON.parse(stdout)).toEqual({
      publicKey: hydraKey,
      earlierKeys: [expect.stringMatching(/^second:/), farm.publicKey],
    });
    await fetchFromFarm(farm, [old.stranger], hydraKey);
    expect((await farm.api("GET", "/audit")).items[0].action).toBe(`Import the signing key ${hydraKey}`);
  });

  it("is not replaced by a public key, nor by one whose name is taken", async () => {
    await expect(farm.api("PUT", "/cache/key", { secretKey: hydraKey })).rejects.toThrow(/400: .* 64 bytes in base64/);
    await expect(farm.api("POST", "/cache/key/rotate", { name: "second" })).rejects.toThrow(/409: .* named second/);
    expect((await farm.api("GET", "/cache")).publicKey).toBe(hydraKey);
  });
});

it("a collection takes from the bucket what Kiln signed with any key, and leaves what Nix wrote as it was", async () => {
  await farm.kiln(["project", "delete", "uploads", "--yes"]);

  const { listed } = JSON.parse((await farm.kiln(["gc", "--json"])).stdout);

  expect(listed.map((path) => path.slice(44))).toEqual(expect.arrayContaining(["user", "later"]));
  for (const path of listed) expect(await narInfo(path, bucket.httpUrl)).toContain("NoSuchKey");
  expect(await farm.kiln(["cache", "verify"])).toMatchObject({ code: 0 });
  expect(inherited).toHaveLength(23);
  for (const [key, bytes] of inherited) {
    expect(Buffer.from(await (await fetch(`${bucket.httpUrl}/${key}`)).arrayBuffer()), key).toEqual(bytes);
  }
});
