import { once } from "node:events";
import { readFile } from "node:fs/promises";
import { createServer, request as forward, type IncomingMessage } from "node:http";
import { connect } from "node:net";
import { join } from "node:path";
import { pipeline } from "node:stream";
import { runProgram } from "./children";
import { onCleanup } from "./clean-up";
import { freePort } from "./free-port";
import { tempDir } from "./temp-dir";

export interface TestProxy {
  /** For `http_proxy` and `https_proxy`, with the login that it insists on. */
  url: string;
  /** Each request that it let through, such as "GET http://cache.test/file" or "CONNECT cache.test:443". */
  requests: string[];
}

const LOGIN = "office:p@ss word";

/**
 * Runs an HTTP proxy until clean-up. It knows only `hosts`, which leads from a made-up "name:port" to a port on loopback,
 * and answers 403 for any other.
 */
export async function startProxy(hosts: Record<string, number>): Promise<TestProxy> {
  const requests: string[] = [];
  const admit = ({ method, url, headers }: IncomingMessage, host: string) => {
    if (headers["proxy-authorization"] !== `Basic ${btoa(LOGIN)}`) return { status: 407 };
    const port = hosts[host];
    if (port === undefined) return { status: 403 };
    requests.push(`${method ?? ""} ${url ?? ""}`);
    return { status: 200, port };
  };
  const server = createServer((request, response) => {
    const url = URL.parse(request.url ?? "");
    const { status, port } = admit(request, `${url?.hostname ?? ""}:${url?.port || "80"}`);
    if (!url || port === undefined) return void response.writeHead(status).end();
    const { method, headers } = request;
    const options = { host: "127.0.0.1", port, method, headers, path: url.pathname + url.search, agent: false };
    const onward = forward(options, (answer) => {
      pipeline(answer, response.writeHead(answer.statusCode ?? 502, answer.headers), () => undefined);
    });
    request.pipe(onward).on("error", () => response.destroy());
  });
  server.on("connect", (request: IncomingMessage, client) => {
    const { status, port } = admit(request, request.url ?? "");
    // Git sends its login only after a challenge.
    const challenge = status === 407 ? 'Proxy-Authenticate: Basic realm="proxy"\r\nConnection: close\r\n' : "";
    client.on("error", () => undefined).write(`HTTP/1.1 ${status} Proxy\r\n${challenge}\r\n`);
    if (port === undefined) client.end();
    else pipeline(client, connect(port, "127.0.0.1"), client, () => undefined);
  });
  const port = await freePort();
  await once(server.listen(port, "127.0.0.1"), "listening");
  onCleanup(() => server.close().closeAllConnections());
  return { url: `http://${LOGIN.split(":").map(encodeURIComponent).join(":")}@127.0.0.1:${port}`, requests };
}

/** A self-signed certificate for names such as "DNS:cache.test" or "IP:127.0.0.2". `file` holds it too. */
export async function createCertificate(...names: string[]): Promise<{ key: string; cert: string; file: string }> {
  const dir = await tempDir();
  const [keyFile, file] = [join(dir, "key.pem"), join(dir, "cert.pem")];
  const { code, stderr } = await runProgram("openssl", [
    ...["req", "-x509", "-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256", "-nodes", "-subj", "/CN=Test"],
    ...["-addext", `subjectAltName=${names.join(",")}`, "-keyout", keyFile, "-out", file],
  ]);
  if (code !== 0) throw new Error(`openssl made no certificate: ${stderr}`);
  return { key: await readFile(keyFile, "utf8"), cert: await readFile(file, "utf8"), file };
}
