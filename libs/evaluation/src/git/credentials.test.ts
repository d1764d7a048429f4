import { once } from "node:events";
import { readFile } from "node:fs/promises";
import { createServer } from "node:http";
import { join } from "node:path";
import {
  createRepository,
  createSshKey,
  freePort,
  onCleanup,
  serveOverHttp,
  startMachine,
  tempDir,
  waitFor,
} from "@kiln/testkit";
import { expect, onTestFinished, test, vi } from "vitest";
import { GitMirrors } from ".";
import { isCredentialPrefix, secretFor } from "./credentials";
import { accessWith, filesIn, processesIn, sourceOf } from "./git.fixture";
import { parseLocation } from "./location";

const token = { token: "s3cret", username: null };
const key = { sshKey: "key" };
const withToken = (prefix: string, secret = token) => accessWith({ credentials: [{ prefix, secret }] });

async function setUp() {
  const folder = join(await tempDir(), "100% mirrors");
  const repository = await createRepository({ a: "1" });
  return { folder, repository, rev: await repository.head(), mirrors: new GitMirrors(folder, { timeoutSeconds: 600 }) };
}

test.each([
  ["https://host/acme", "https://HOST:443/Acme/app.git", token, true],
  ["https://host/acme/app.git", "https://host/acme/app", token, true],
  ["git@host:acme", "https://host/acme/app", token, true],
  ["host/acme/", "git@host:acme/app.git", key, true],
  ["github:acme", "ssh://git@github.com/acme/app", key, true],
  ["https://host/acme/app", "https://host/acme/app-docs", token, false],
  ["https://host", "https://host.test/acme", token, false],
  ["https://host", "https://host:8443/acme", token, false],
  ["https://host", "http://host/acme", token, false],
  ["https://host", "git@host:acme", token, false],
  ["", "https://host/acme", token, false],
])("a credential for %j, at %s, with %j, is used: %s", (prefix, url, secret, used) => {
  expect(secretFor(parseLocation(url), [{ prefix, secret }])).toBe(used ? secret : null);
});

test("a prefix that could cover no remote repository is told from one that could", () => {
  const good = ["host", "host:8443/acme", "git@host:", "github:acme", "git+https://host/acme"];
  const bad = ["", "htps://host/acme", "https://host/acme?x", "https://", "/srv/git", "my host", "host/../acme"];
  expect([...good, ...bad].filter(isCredentialPrefix)).toEqual(good);
});

test("the credential with the longest prefix wins", () => {
  const credentials = ["host", "host/a/b", "host/a"].map((prefix) => ({ prefix, secret: { sshKey: prefix } }));
  expect(secretFor(parseLocation("host:a/b"), credentials)).toEqual({ sshKey: "host/a/b" });
});

test("a private repository needs the right token, and its mirror is closed to other scopes", async () => {
  const { repository, rev, mirrors } = await setUp();
  const source = sourceOf(await serveOverHttp(repository, token));
  await expect(mirrors.resolve(source, accessWith())).rejects.toThrow("store a credential for it, with --token-file");
  const wrong = withToken(source.url, { token: "wrong", username: null });
  await expect(mirrors.resolve(source, wrong)).rejects.toThrow("refused the stored token");
  expect(await mirrors.resolve(source, withToken(source.url))).toBe(rev);
  await expect(mirrors.readFile(source, rev, "a", accessWith({ scope: "other" }), 9)).rejects.toThrow("it is private");
});

test("a token is on no command line and in no file, and git gets none of Kiln's settings", async () => {
  vi.stubEnv("KILN_ADMIN_TOKEN", "admin");
  onTestFinished(() => void vi.unstubAllEnvs());
  const { folder, repository, mirrors } = await setUp();
  const server = await serveOverHttp(repository, token);
  server.hang(true);
  const resolving = mirrors.resolve(sourceOf(server), withToken(server.url));
  await waitFor("the fetch to reach the server", () => server.requests());
  const processes = await processesIn(folder);
  const visible = JSON.stringify([processes.map(({ command }) => command), await filesIn(folder)]);
  server.hang(false);
  await resolving;

  expect(visible).toContain("remote-http");
  expect(visible).not.toMatch(/s3cret|Authorization/);
  expect(JSON.stringify(processes)).not.toContain("KILN_");
});

test("a redirect is followed only without a token, which may still go to the spelling with .git", async () => {
  const { repository, rev, mirrors } = await setUp();
  const target = await serveOverHttp(repository);
  const paths: string[] = [];
  const redirector = createServer((request, response) => {
    paths.push(request.url ?? "");
    response.writeHead(301, { location: `${target.url}/info/refs?service=git-upload-pack` }).end();
  });
  const port = await freePort();
  await once(redirector.listen(port, "127.0.0.1"), "listening");
  onCleanup(() => redirector.close());
  const source = sourceOf({ url: `http://127.0.0.1:${port}/old` });

  await expect(mirrors.resolve(source, withToken(source.url))).rejects.toThrow("Use the repository's new URL");
  expect(target.requests()).toBe(0);
  expect(paths.map((path) => path.split("/")[1])).toEqual(["old", "old.git"]);
  expect(await mirrors.resolve(source, accessWith())).toBe(rev);
});

test("SSH uses a matching key or else the farm's, leaves no key behind, and pins the host's key", async () => {
  const [{ folder, repository, rev, mirrors }, machine] = await Promise.all([setUp(), startMachine()]);
  const otherFile = join(await tempDir(), "key");
  await createSshKey(otherFile);
  const [good, other] = await Promise.all([readFile(machine.keyFile, "utf8"), readFile(otherFile, "utf8")]);
  const source = sourceOf({ url: machine.name + repository.dir });
  const credentials = [{ prefix: machine.name, secret: { sshKey: good.trim() } }];

  await expect(mirrors.resolve(source, accessWith({ farmKey: other }))).rejects.toThrow("refused the farm's SSH key");
  expect(await mirrors.resolve(source, accessWith({ farmKey: good }))).toBe(rev);
  expect(await mirrors.resolve(source, accessWith({ farmKey: other, newFarmKey: good }))).toBe(rev);
  expect(await mirrors.resolve(source, accessWith({ farmKey: other, credentials }))).toBe(rev);
  const files = await filesIn(folder);
  expect(files.known_hosts).toContain(machine.hostKey);
  expect(JSON.stringify(files)).not.toContain("PRIVATE KEY");

  await machine.replaceHostKey();
  await expect(mirrors.resolve(source, accessWith({ farmKey: good }))).rejects.toThrow("host key has changed");
});
