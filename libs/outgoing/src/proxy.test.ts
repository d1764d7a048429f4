import { once } from "node:events";
import { createServer } from "node:http";
import * as https from "node:https";
import { connect, createServer as createTcpServer } from "node:net";
import { pipeline } from "node:stream";
import { text } from "node:stream/consumers";
import { createCertificate, freePort, onCleanup, runProgram, startProxy } from "@kiln/testkit";
import { afterEach, describe, expect, test, vi } from "vitest";
import { agentFor, httpGet, proxyFor } from ".";
import { agentThrough } from "./proxy-agents";
import { isExempt } from "./proxy-variables";

async function listen(server) {
  await once(server.listen(0, "127.0.0.1"), "listening");
  onCleanup(() => void server.close());
  return server.address().port;
}

const answer = (request, response) => {
  if (request.url === "/moved") response.writeHead(302, { location: "http://site.test/there" }).end();
  else if (request.url === "/circle") response.writeHead(302, { location: "/circle" }).end();
  else response.end(`${request.headers.host}${request.url}`);
};
const certificate = await createCertificate("DNS:site.test", "IP:127.0.0.2");
const [plain, secure] = [await listen(createServer(answer)), await listen(https.createServer(certificate, answer))];
const proxy = await startProxy({
  "site.test:80": plain,
  [`site.test:${plain}`]: plain,
  [`127.0.0.1:${plain}`]: plain,
  "site.test:443": secure,
  "impostor.test:443": secure,
  "127.0.0.2:443": secure,
  "127.0.0.3:443": secure,
});

afterEach(() => {
  vi.unstubAllEnvs();
  proxy.requests.length = 0;
});

const get = async (url, signal = AbortSignal.timeout(60_000)) =>
  text((await httpGet(new URL(url), { signal, headers: () => ({}) })).body);

async function getSecurely(url, agent?) {
  const [response] = await once(
    https.get(url, { agent: agent ?? (await agentFor(new URL(url))), ca: certificate.cert }),
    "response",
  );
  return text(response);
}

describe("the variables", () => {
  const nameFor = (url, env) => proxyFor(new URL(url), env)?.name ?? null;

  test.each([
    ["http://a.test", { http_proxy: "p:1", HTTP_PROXY: "q:2", all_proxy: "r:3" }, "http://p:1 (http_proxy)"],
    ["https://a.test", { https_proxy: "", HTTPS_PROXY: "https://u:pw@q" }, "https://q (HTTPS_PROXY)"],
    ["https://a.test", { http_proxy: "p:1", ALL_PROXY: "socks5h://r" }, "socks5h://r:1080 (ALL_PROXY)"],
    ["https://a.test", { https_proxy: "http://u:100%@p:80/" }, "http://p (https_proxy)"],
    ["https://a.test", { http_proxy: "p:1" }, null],
    ["https://a.test.", { all_proxy: "p:1", NO_PROXY: "b.test, A.test" }, null],
    ["http://[fd00::1]", { all_proxy: "p:1", no_proxy: "fd00::/8" }, null],
    ["http://localhost:3000", { all_proxy: "p:1" }, null],
    ["http://127.1.2.3", { all_proxy: "p:1" }, null],
    ["http://[::1]", { all_proxy: "p:1" }, null],
  ])("for %s, %j name the proxy %s", (url, env, name) => expect(nameFor(url, env)).toBe(name));

  test.each(["ftp://u:hunter2@p", "http://u:hunter2@p:port", "http://u:1#hunter2@p"])(
    "%s is refused by the variable's name, without its password",
    (https_proxy) =>
      expect(() => nameFor("https://a.test", { https_proxy })).toThrow(/^https_proxy must (?!.*hunter2)/),
  );

  test.each([
    ...["*", "site.test", ".site.test", "SITE.test.", "test", "a.test,site.test", "a.test, site.test"].map((one) => [
      "site.test",
      one,
    ]),
    ...["ite.test", "*.test", "a.site.test", `site.test:${plain}`, "a.test,*", "127.0.0.1"].map((one) => [
      "site.test",
      one,
    ]),
    ...["127.0.0.1", "127.0.0.0/8", "127.0.1.0/24", "0.0.1", "127.0.0.1/33"].map((one) => ["127.0.0.1", one]),
  ])("%s with no_proxy=%s goes the way that curl goes", async (host, no_proxy) => {
    const args = ["-qsSf", "--resolve", `site.test:${plain}:127.0.0.1`, `http://${host}:${plain}/`];
    const curl = await runProgram("curl", args, { env: { PATH: process.env.PATH, http_proxy: proxy.url, no_proxy } });
    expect(curl.stdout).toBe(`${host}:${plain}/`);
    expect(isExempt(host, no_proxy)).toBe(proxy.requests.length === 0);
  });
});

describe("through a proxy", () => {
  test("plain HTTP is forwarded, and each step of a redirect chooses its own way", async () => {
    vi.stubEnv("http_proxy", proxy.url);
    expect(await get(`http://127.0.0.1:${plain}/moved`)).toBe("site.test/there");
    expect(proxy.requests).toEqual(["GET http://site.test/there"]);
    await expect(get("http://site.test/circle")).rejects.toThrow("redirects more than 10 times");
  });

  test("HTTPS goes through one tunnel for several requests", async () => {
    vi.stubEnv("HTTPS_PROXY", proxy.url);
    for (const path of ["a", "b", "c"])
      expect(await getSecurely(`https://site.test/${path}`)).toBe(`site.test/${path}`);
    expect(proxy.requests).toEqual(["CONNECT site.test:443"]);
  });

  test("the certificate must be the host's own, whether it has a name or an address", async () => {
    const agent = agentThrough({ url: new URL(proxy.url), name: "test" }, "https:");
    expect(await getSecurely("https://127.0.0.2/", agent)).toBe("127.0.0.2/");
    await expect(getSecurely("https://127.0.0.3/", agent)).rejects.toThrow("does not match");
    await expect(getSecurely("https://impostor.test/", agent)).rejects.toThrow("does not match");
  });

  test("its refusal is not taken for the host's answer", async () => {
    vi.stubEnv("all_proxy", proxy.url);
    await expect(get("https://other.test/")).rejects.toThrow(
      /^the proxy .*\(all_proxy\) answered 403 when asked for other.test$/,
    );
  });

  test.each(["http", "https"])("a wrong login, or a proxy that is down, is named for %s", async (scheme) => {
    const { host } = new URL(proxy.url);
    vi.stubEnv("all_proxy", `office:hunter2@${host}`);
    await expect(get(`${scheme}://site.test/`)).rejects.toThrow(
      `the proxy http://${host} (all_proxy) refused the login`,
    );
    vi.stubEnv("all_proxy", `127.0.0.1:${await freePort()}`);
    await expect(get(`${scheme}://site.test/`)).rejects.toThrow(/^the proxy .* failed: connect ECONNREFUSED/);
  });

  test("a request ends with its signal, though the proxy never answers", async () => {
    vi.stubEnv("https_proxy", `127.0.0.1:${await listen(createTcpServer())}`);
    await expect(get("https://site.test/", AbortSignal.timeout(100))).rejects.toThrow("due to timeout");
  });

  test("SOCKS carries both, and is given the name", async () => {
    const names: string[] = [];
    const socks = createTcpServer(async (client) => {
      await once(client, "data");
      client.write(Buffer.from([5, 0]));
      const [asked] = await once(client, "data");
      names.push(asked.subarray(5, -2).toString());
      client.write(Buffer.from([5, 0, 0, 1, 0, 0, 0, 0, 0, 0]));
      const port = asked.readUInt16BE(asked.length - 2) === 443 ? secure : plain;
      pipeline(client, connect(port, "127.0.0.1"), client, () => undefined);
    });
    vi.stubEnv("all_proxy", `socks5h://127.0.0.1:${await listen(socks)}`);
    expect([await get("http://site.test/a"), await getSecurely("https://site.test/b")]).toEqual([
      "site.test/a",
      "site.test/b",
    ]);
    expect(names).toEqual(["site.test", "site.test"]);
  });
});
