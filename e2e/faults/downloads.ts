import { once } from "node:events";
import { createServer } from "node:http";
import { TRIES_IN_DOUBT } from "@kiln/scheduler";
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

/**
 * Serves the downloads of a graph. Each fails as often at first as its node says, and all fail during a fault. None
 * fails on a step's last try, after which Kiln would rightly give up.
 */
export async function startDownloads(graph: Node[]): Promise<Downloads> {
  const refusals = new Map(graph.map(({ download }, index) => [jobName(index), download?.refusals ?? 0]));
  const failed = new Map<string, number>();
  let failing = false;
  const server = createServer((request, response) => {
    const [, route, name] = String(request.url).split("/");
    const count = failed.get(name) ?? 0;
    const wanted = failing ? TRIES_IN_DOUBT.download - 1 : (refusals.get(name) ?? 0);
    if (route === "reliable" || count >= wanted) return void response.end(downloadText(name));
    failed.set(name, count + 1);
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
