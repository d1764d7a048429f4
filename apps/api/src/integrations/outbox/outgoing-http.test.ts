import { once } from "node:events";
import { createServer } from "node:http";
import type { AddressInfo } from "node:net";
import { startProxy } from "@kiln/testkit";
import { afterAll, beforeAll, describe, expect, onTestFinished, test, vi } from "vitest";
import { isPublicAddress, PrivateAddress, sendHttpRequest } from "./outgoing-http";

// No name server is asked about a made-up name.
vi.mock("node:dns", async (original) => {
  const dns = await original<typeof import("node:dns")>();
  const lookup = (host, options, done) => {
    if (host === "localhost") dns.lookup(host, options, done);
    else if (host === "inside.test") done(null, [{ address: "127.0.0.1", family: 4 }]);
    else done(new Error(`ENOTFOUND ${host}`));
  };
  return { ...dns, lookup };
});

describe("an address", () => {
  test.each(["8.8.8.8", "172.32.0.1", "2606:4700::1111", "::ffff:8.8.8.8", "64:ff9b::808:808"])(
    "%s is public",
    (address) => expect(isPublicAddress(address)).toBe(true),
  );

  test.each([
    ...["127.0.0.1", "0.0.0.0", "10.1.2.3", "172.16.0.1", "192.168.1.1", "169.254.1.1", "100.64.0.1", "224.0.0.1"],
    ...["255.255.255.255", "198.18.0.1", "::", "::1", "fe80::1", "fd00::1", "fec0::1", "ff02::1", "::7f00:1"],
    ...["::ffff:127.0.0.1", "::ffff:a00:1", "64:ff9b::a00:1", "2002:a00:1::", "nonsense"],
  ])("%s is not public", (address) => expect(isPublicAddress(address)).toBe(false));
});

describe("a request", () => {
  let connections = 0;
  let port = 0;
  const server = createServer((request, response) => {
    if (request.url === "/moved") response.writeHead(307, { location: "/" }).end();
    else if (request.url === "/endless") response.write("x".repeat(1000));
    else if (request.url !== "/silent") request.pipe(response.setHeader("x-method", request.method ?? ""));
  }).on("connection", () => connections++);

  beforeAll(async () => {
    await once(server.listen(0, "127.0.0.1"), "listening");
    port = (server.address() as AddressInfo).port;
  });
  afterAll(() => void server.close());

  const send = (path: string, more: object = {}, host = "127.0.0.1") =>
    sendHttpRequest({
      method: "POST",
      url: `http://${host}:${port}${path}`,
      signal: AbortSignal.timeout(10_000),
      allowPrivate: true,
      ...more,
    });

  test("with consent gives the status, headers and text", async () => {
    const answer = await send("/", { body: "grüß" }, "localhost");
    expect(answer).toMatchObject({ status: 200, headers: { "x-method": "POST" }, text: "grüß" });
  });

  test.each(["127.0.0.1", "localhost", "[::ffff:127.0.0.1]", "2130706433"])(
    "without consent never connects to %s",
    async (host) => {
      const before = connections;
      await expect(send("/", { allowPrivate: false }, host)).rejects.toThrow(PrivateAddress);
      expect(connections).toBe(before);
    },
  );

  test("through a proxy reaches a name that only the proxy knows, and without consent no private one", async () => {
    const privateHosts = ["inside.test", "wiki", "wiki.internal", "localhost", "127.0.0.1"];
    const proxy = await startProxy(
      Object.fromEntries(["hooks.test", ...privateHosts].map((host) => [`${host}:${port}`, port])),
    );
    vi.stubEnv("http_proxy", proxy.url);
    onTestFinished(() => void vi.unstubAllEnvs());

    expect((await send("/", { allowPrivate: false, body: "grüß" }, "hooks.test")).text).toBe("grüß");
    for (const host of privateHosts)
      await expect(send("/", { allowPrivate: false }, host)).rejects.toThrow(PrivateAddress);
    expect((await send("/", {}, "inside.test")).status).toBe(200);
    expect(proxy.requests).toEqual([`POST http://hooks.test:${port}/`, `POST http://inside.test:${port}/`]);
  });

  test("follows no redirect", async () => {
    expect((await send("/moved")).status).toBe(307);
  });

  test("reads only the start of an endless answer", async () => {
    expect((await send("/endless", { maxBytes: 5 })).text).toBe("xxxxx");
  });

  test("ends when its signal fires", async () => {
    await expect(send("/silent", { signal: AbortSignal.timeout(50) })).rejects.toThrow("aborted");
  });
});
