import { once } from "node:events";
import { appendFile, readFile, writeFile } from "node:fs/promises";
import { createServer } from "node:https";
import { join } from "node:path";
import { createCertificate, createNixStore, kiln, kilnEnvironment, onCleanup, release } from "@kiln/testkit";
import { S3_ENVIRONMENT, startBucket, startedOn, startFarm, startMachine, startProxy } from "@kiln/testkit";
import { tempDir, writeProject } from "@kiln/testkit";
import { expect, test } from "vitest";

const [store, machine, bucket, dir] = await Promise.all([createNixStore(), startMachine(), startBucket(), tempDir()]);
const certificate = await createCertificate("DNS:cache.test", "DNS:hydra.test");
const server = createServer(certificate, ({ url = "", headers }, response) => {
  if (headers.host === "hydra.test") return void response.writeHead(403).end('{"error":"said by the Hydra"}');
  if (headers.authorization !== `Basic ${btoa("team:hunter2")}`) return void response.writeHead(401).end();
  readFile(join(dir, "cache", url)).then(
    (contents) => response.end(contents),
    () => response.writeHead(404).end(),
  );
});
await once(server.listen(0, "127.0.0.1"), "listening");
onCleanup(() => server.close().closeAllConnections());
const { port } = Object(server.address());

// s3rver would take the made-up host name for that of a bucket.
bucket.intercept = ({ headers }) => {
  headers.host = "127.0.0.1";
  return false;
};
const hosts = { "cache.test:443": port, "hydra.test:443": port, "s3.test:80": Number(new URL(bucket.httpUrl).port) };
const proxy = await startProxy(hosts);

// The top's output does not compress, and is so large that the S3 client would send it with "Expect: 100-continue".
const files = release(`let bottom = plain "proxied-bottom" [ ];
  in { top = drv "proxied-top" "cat \${bottom} > $out; head -c 3000000 /dev/urandom >> $out" { } // { inherit bottom; }; }`);
await store.run("nix-store", ["--generate-binary-cache-key", "up-1", join(dir, "key"), join(dir, "key.pub")]);
const built = await store.run("nix-build", [
  join(await writeProject(files), "release.nix"),
  "--no-out-link",
  "-A",
  "top.bottom",
]);
await store.run("nix", [
  "copy",
  "--to",
  `file://${dir}/cache?secret-key=${dir}/key&compression=br`,
  built.stdout.trim(),
]);

const { NIX_CONF_DIR = "" } = await kilnEnvironment();
const netrc = join(dir, "netrc");
await writeFile(netrc, "machine cache.test login team password hunter2\n");
await appendFile(
  join(NIX_CONF_DIR, "nix.conf"),
  `substituters = https://cache.test\nnetrc-file = ${netrc}\n` +
    `trusted-public-keys = ${await readFile(join(dir, "key.pub"), "utf8")} odd-1:${Buffer.alloc(1334).toString("base64")}\n`,
);
const env = {
  ...S3_ENVIRONMENT,
  NIX_CONF_DIR,
  KILN_UPSTREAMS: undefined,
  KILN_CACHE_URL: bucket.url.replace(/127.0.0.1:\d+/, "s3.test"),
  NODE_EXTRA_CA_CERTS: certificate.file,
  http_proxy: proxy.url,
  HTTPS_PROXY: proxy.url,
};
const farm = await startFarm({ machines: [machine.line()], env });

test("behind a proxy, a private upstream in brotli is relayed, and the output reaches the bucket", async () => {
  const run = await farm.build(files);

  expect(run.job("top")).toMatchObject({ status: "succeeded" });
  expect(startedOn(machine)).toEqual(["proxied-top"]);
  expect(proxy.requests).toContain("CONNECT cache.test:443");
  expect(proxy.requests).toContainEqual(expect.stringMatching(/^PUT http:\/\/s3.test\/results\/nar\//));
  expect(farm.output()).not.toMatch(/hunter2|ss%20word/);
});

test("the CLI reaches another host through the proxy, and this one directly", async () => {
  const list = (KILN_URL) => kiln(["machine", "list"], { env: { ...env, KILN_URL, KILN_TOKEN: farm.token } });
  expect((await list(farm.url)).stdout).toContain(machine.name);
  expect((await list("http://farm.test")).code).not.toBe(0);
  hosts["farm.test:80"] = Number(new URL(farm.url).port);
  expect((await list("http://farm.test")).stdout).toContain(machine.name);

  const imported = await kiln(["import", "hydra", "https://hydra.test"], {
    env: { ...env, KILN_URL: farm.url, KILN_TOKEN: farm.token },
  });
  expect(imported.stderr).toContain("answered 403: said by the Hydra");
});

test("the doctor names the proxy, a key that cannot be read, and a refused login", async () => {
  const doctor = async () => (await kiln(["doctor", "--data", farm.dataDir], { env })).stdout.replace(/\s+/g, " ");
  const report = await doctor();
  expect(report).toContain("https://cache.test answers");
  expect(report).toContain(`go through http://${new URL(proxy.url).host} (HTTPS_PROXY)`);
  expect(report).toContain("cannot read the trusted key odd-1");

  await writeFile(netrc, "machine cache.test login team password outdated\n");
  expect(await doctor()).toContain(`https://cache.test refused the login that ${netrc} has for cache.test`);
});
