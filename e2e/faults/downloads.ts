import { once } from "node:events";
import { createServer } from "node:http";
import { freePort, onCleanup } from "@kiln/testkit";
import { downloadText, jobName, type Node } from "./graph";

export interface Downloads {
  /** Where the farm's machines download from. */
  url: string;
  /** The same files without any failure, for the local build that the farm is compared with. */
  reliableUrl: string;
  failures: number;
  fail(on: boolean): void;
}

/** Serves the downloads of a graph. Each fails as often at first as its node says, and all fail during a fault. */
export async function startDownloads(graph: Node[]): Promise<Downloads> {
  const refusalsLeft = new Map(graph.map(({ download }, index) => [jobName(index), download?.refusals ?? 0]));
  let failing = false;
  const server = createServer((request, response) => {
    const [, route, name] = String(request.url).split("/");
    const text = downloadText(name);
    const left = refusalsLeft.get(name) ?? 0;
    if (route === "reliable" || (!failing && left === 0)) return void response.end(text);
    refusalsLeft.set(name, Math.max(0, left - 1));
    // Nix's own fetcher repeats a request after a 503 or a lost connection, but not after a 404.
    const failure = downloads.failures++ % 3;
    if (failure === 0) response.writeHead(503).end();
    else if (failure === 1) response.writeHead(404).end();
    else request.socket.destroy();
  });
  const port = await freePort();
  await once(server.listen(port, "127.0.0.1"), "listening");
  onCleanup(() => server.close().closeAllConnections());
  const downloads: Downloads = {
    url: `http://127.0.0.1:${port}/flaky`,
    reliableUrl: `http://127.0.0.1:${port}/reliable`,
    failures: 0,
    fail: (on) => (failing = on),
  };
  return downloads;
}
