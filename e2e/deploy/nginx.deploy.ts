import { randomBytes } from "node:crypto";
import { once } from "node:events";
import { existsSync, readFileSync, writeFileSync } from "node:fs";
import { connect } from "node:http2";
import { join } from "node:path";
import { text } from "node:stream/consumers";
import {
  addUser,
  createNixStore,
  type Farm,
  findProgram,
  freePort,
  kilnProgram,
  openGate,
  PASSWORD,
  release,
  startFarm,
  startMachine,
  tempDir,
  type TestMachine,
  waitFor,
  writeProject,
} from "@kiln/testkit";
import { beforeAll, expect, test } from "vitest";
import { type Daemon, ROOT, startDaemon, succeed } from "./programs";

let machine: TestMachine, farm: Farm, nginx: Daemon, url: string, plainUrl: string, certificate: string;
let throughProxy: NodeJS.ProcessEnv;

beforeAll(async () => {
  machine = await startMachine();
  // Without KILN_PUBLIC_URL, so that only the proxy's headers can tell Kiln of HTTPS.
  farm = await startFarm({ machines: [machine.line()] });
  const [dir, port, plainPort] = await Promise.all([tempDir(), freePort(), freePort()]);
  [url, plainUrl] = [`https://127.0.0.1:${port}`, `http://127.0.0.1:${plainPort}`];
  certificate = join(dir, "fullchain.pem");
  throughProxy = { KILN_URL: url, KILN_TOKEN: farm.token, NODE_EXTRA_CA_CERTS: certificate };
  const request = "req -x509 -newkey rsa:2048 -nodes -subj /CN=kiln -addext subjectAltName=IP:127.0.0.1".split(" ");
  await succeed(["openssl", ...request, "-keyout", "key.pem", "-out", certificate], { cwd: dir });

  const site = readFileSync(join(ROOT, "infra/nginx/kiln.conf"), "utf8")
    .replace("127.0.0.1:3000", new URL(farm.url).host)
    .replace("listen 80", `listen 127.0.0.1:${plainPort}`)
    .replace("listen 443", `listen 127.0.0.1:${port}`)
    .replaceAll("/etc/ssl/kiln", dir);
  expect([...site.matchAll(/^ *listen (?!127\.0\.0\.1:)/gm)]).toEqual([]);
  const spools = ["client_body", "proxy", "fastcgi", "scgi", "uwsgi"].map(
    (kind) => `${kind}_temp_path ${dir}/${kind};`,
  );
  const main = `daemon off; master_process off; pid ${dir}/pid; error_log stderr warn; events {}`;
  writeFileSync(join(dir, "nginx.conf"), `${main} http { access_log off; ${spools.join(" ")}\n${site} }`);
  nginx = startDaemon([findProgram("nginx"), "-e", "stderr", "-c", join(dir, "nginx.conf")]);
  await nginx.until("it listens", () => existsSync(join(dir, "pid")));
});

/** Over HTTP/2, as a browser asks. */
async function ask(method: string, path: string, headers = {}, body?: object) {
  const session = connect(url, { ca: readFileSync(certificate) });
  const type = body && { "content-type": "application/json" };
  const stream = session.request({ ":method": method, ":path": path, ...type, ...headers }, { endStream: !body });
  if (body) stream.end(JSON.stringify(body));
  const [answer] = await once(stream, "response");
  const content = await text(stream);
  session.close();
  return { status: answer[":status"], cookie: answer["set-cookie"]?.[0], content };
}

test("a line of a log arrives while its step still runs", async () => {
  const run = farm.build(release(`{ talk = drv "talk" "echo one; \${gate "go"}; echo two; echo > $out" { }; }`));
  const queued = async () => (await farm.api<{ items: { id: number }[] }>("GET", "/queue/builds")).items[0]?.id;
  const build = String(await waitFor("the build", queued));
  const follower = startDaemon([process.execPath, kilnProgram(), "log", build, "--follow"], { env: throughProxy });
  await follower.until("the first line", () => /^one$/m.test(follower.output()));
  await openGate("go", machine);
  await waitFor("the second line", () => /^two$/m.test(follower.output()));
  expect((await run).code).toBe(0);
});

test("64 MiB go up as a folder and come back as a NAR, and nginx spools none of it", async () => {
  const project = await writeProject(release(`{ big = drv "big" "cat \${./noise} > $out" { }; }`));
  const noise = randomBytes(64 << 20);
  writeFileSync(join(project, "noise"), noise);
  const { code, stdout, stderr } = await farm.kiln(["build", project, "--json"], { env: throughProxy });
  expect(code, stderr).toBe(0);

  const { out } = JSON.parse(stdout).jobs[0].outputs;
  const store = await createNixStore({ conf: `trusted-public-keys = ${farm.publicKey}` });
  await succeed(["nix", "copy", "--from", url, out], { env: { ...store.env, NIX_SSL_CERT_FILE: certificate } });
  expect(readFileSync(join(store.root, out)).equals(noise)).toBe(true);
  expect(nginx.output()).not.toContain("temporary file");
});

test("a login gets a secure cookie, which counts only for the farm's own pages", async () => {
  await addUser(farm, "ada");
  const claimed = { origin: url, "x-forwarded-proto": "http", "x-forwarded-for": "192.0.2.1" };
  const login = await ask("POST", "/api/v1/session", claimed, { name: "ada", password: PASSWORD });
  expect(login.cookie, login.content).toMatch(/; Secure/);
  const audit = JSON.stringify(await farm.api("GET", "/audit"));
  expect(audit).toContain("Log in");
  expect(audit).not.toContain("192.0.2.1");

  const cookie = login.cookie.split(";")[0];
  const newToken = (origin: string) => ask("POST", "/api/v1/users/ada/tokens", { cookie, origin }, { name: "new" });
  expect((await newToken("https://other.example")).status).toBe(403);
  expect((await newToken(url)).status).toBe(201);
});

test("plain HTTP leads to HTTPS, where the dashboard is", async () => {
  const answer = await fetch(`${plainUrl}/queue`, { redirect: "manual" });
  expect([answer.status, answer.headers.get("location")]).toEqual([308, "https://127.0.0.1/queue"]);
  expect((await ask("GET", "/", { accept: "text/html" })).content).toContain("/assets/");
});
