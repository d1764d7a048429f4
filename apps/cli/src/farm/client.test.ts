import { once } from "node:events";
import { createServer, type RequestListener } from "node:http";
import { text } from "node:stream/consumers";
import { freePort, onCleanup, writeProject } from "@kiln/testkit";
import { afterEach, expect, test, vi } from "vitest";
import { prepare, submit } from "../build/submit";
import { jobsetPath, parseAddress } from "../jobsets/address";
import { FarmClient } from "./client";
import { retryDuringOutages } from "./outages";

afterEach(() => vi.unstubAllEnvs());

/** A server that misbehaves in ways that a real farm cannot be made to on demand. */
async function clientOf(listener: RequestListener): Promise<FarmClient> {
  const port = await freePort();
  const server = createServer(listener).listen(port, "127.0.0.1");
  await once(server, "listening");
  onCleanup(() => server.close().closeAllConnections());
  return new FarmClient({ url: `http://127.0.0.1:${port}`, token: "secret" });
}

test("a list is read to its last page", async () => {
  const farm = await clientOf((request, response) => {
    const second = request.url === "/api/v1/users?limit=5000&cursor=a%26b";
    response.end(JSON.stringify(second ? { items: [3], next: null } : { items: [1, 2], next: "a&b" }));
  });
  expect(await farm.list("GET /users")).toEqual([1, 2, 3]);
});

test("a jobset's name cannot lead to its project's route", async () => {
  const farm = await clientOf((request, response) => response.end(JSON.stringify(request.url)));
  const remove = (address: string) =>
    farm.request("DELETE /projects/{project}/jobsets/{jobset}", { path: jobsetPath(parseAddress(address)) });
  await expect(remove("app:..")).rejects.toThrow("cannot be the name");
  expect(await remove("app:../x")).toBe("/api/v1/projects/app/jobsets/..%2Fx");
});

test("a refusal in the middle of an upload ends it with the problem's detail", async () => {
  const farm = await clientOf((_request, response) => response.writeHead(413).end('{ "detail": "Too large" }'));
  async function* endless() {
    for (;;) yield Buffer.alloc(65_536);
  }
  await expect(farm.upload("POST /uploads", { type: "text/plain", content: endless() })).rejects.toThrow("Too large");
});

test("a fault in reading an upload is not blamed on the farm", async () => {
  const farm = await clientOf((request) => request.resume());
  async function* failing() {
    yield Buffer.alloc(8);
    throw new Error("The file changed");
  }
  await expect(farm.upload("POST /uploads", { type: "text/plain", content: failing() })).rejects.toThrow(
    /^The file changed/,
  );
});

test("a server that is no farm is named as such", async () => {
  const farm = await clientOf((_request, response) => response.end("<html>"));
  await expect(farm.request("GET /cache")).rejects.toThrow("Check that KILN_URL names a Kiln farm");
});

test("events are followed through a cut connection and a proxy's error, which count as one outage", async () => {
  let requests = 0;
  const farm = await clientOf((_request, response) => {
    if (++requests === 1) response.write("data: 1\n\n: alive\n\ndata: 9", () => response.destroy());
    else if (requests === 2) response.writeHead(502).end("<html>");
    else response.write("data: 2\n\n");
  });
  const seen: Array<number | string> = [];
  const follow = () => farm.follow("GET /events", {}, (event) => seen.push(event) > 0 && event === 2);
  expect(await retryDuringOutages(follow, { notify: () => seen.push("outage") })).toBe(2);
  expect(seen).toEqual([1, "outage", 2]);
});

test("a farm that stays unavailable is given up, and one that was never there is not waited for", async () => {
  vi.stubEnv("KILN_OUTAGE_SECONDS", "1");
  const farm = new FarmClient({ url: `http://127.0.0.1:${await freePort()}`, token: undefined });
  const ask = () => farm.request("GET /cache");
  const notices: string[] = [];
  const notify = (notice: string) => notices.push(notice);
  await expect(retryDuringOutages(ask, { notify, firstContact: true })).rejects.toThrow(/^Cannot reach the farm/);
  expect(notices).toEqual([]);
  await expect(retryDuringOutages(ask, { notify })).rejects.toMatchObject({
    exitStatus: 2,
    message: expect.stringMatching(/^Gave up after 1s\. Cannot reach the farm/),
  });
  expect(notices).toEqual([expect.stringContaining("Trying again for up to 1s")]);
});

test("an upload and the request to evaluate it are sent again after a cut connection, a 429, a 502 or a 503", async () => {
  const answers = ["cut", 503, 200, 429, 502, "cut", 200];
  const accepted: Array<[string | undefined, boolean]> = [];
  const farm = await clientOf((request, response) => {
    const answer = answers.shift();
    if (typeof answer !== "number") return void request.destroy();
    void text(request).then((body) => {
      if (answer === 200) accepted.push([request.url, /the whole file|"upload":7/.test(body)]);
      response.writeHead(answer).end('{ "id": 7 }');
    });
  });
  const project = await writeProject({ "default.nix": "# the whole file" });
  expect(await submit(farm, prepare(project, {}))).toEqual({ id: 7 });
  expect(accepted).toEqual([
    ["/api/v1/uploads", true],
    ["/api/v1/evaluations", true],
  ]);
});
