import { existsSync } from "node:fs";
import { readdir, readFile, rename } from "node:fs/promises";
import { join } from "node:path";
import { UPLOADS_PROJECT } from "@kiln/db/evaluations";
import { startPostgres, startRedis } from "@kiln/embedded";
import { addUser, onCleanup, release, startFarm, tempDir, visitor, waitFor, writeProject } from "@kiln/testkit";
import { beforeAll, describe, expect, it } from "vitest";
import { file, folder, follow, link, nar, requestFor, stall } from "./limits.fixture";

const dir = await tempDir();
const starters = { PostgreSQL: () => startPostgres(join(dir, "pg")), Redis: () => startRedis(join(dir, "redis")) };
const servers = { PostgreSQL: await starters.PostgreSQL(), Redis: await starters.Redis() };
onCleanup(() => Promise.all(Object.values(servers).map((server) => server.stop())));
const farm = await startFarm({
  env: { KILN_DATABASE_URL: servers.PostgreSQL.url, KILN_REDIS_URL: servers.Redis.url, KILN_STALL_TIMEOUT: "3" },
});
const bearer = (token) => ({ authorization: `Bearer ${token}` });
const admin = visitor(farm, bearer(farm.token));
const stranger = visitor(farm);
const problemOf = ({ status, text }) => `${status} ${JSON.parse(text).detail}`;
const PROJECT = `/projects/${UPLOADS_PROJECT}`;

async function upload(root) {
  const headers = { ...bearer(farm.token), "content-type": "application/x-nix-nar" };
  const response = await fetch(`${farm.url}/api/v1/uploads`, { method: "POST", headers, body: nar(root) });
  return { status: response.status, text: await response.text() };
}

async function evaluate(name, root, path = "release.nix") {
  const { id } = JSON.parse((await upload(root)).text);
  return (await farm.api("POST", "/evaluations", { upload: id, name, file: path })).id;
}

const finished = (id) =>
  waitFor("the evaluation", () => farm.api("GET", `/evaluations/${id}`).then((it) => it.finished && it));

/** The first attempt of a job, once `test` holds for its build. */
function attemptOf(evaluation, job, test) {
  return waitFor(job, async () => {
    const { items } = await farm.api("GET", `/evaluations/${evaluation}/jobs`);
    const id = items.find(({ name }) => name === job)?.build;
    const build = id && (await farm.api("GET", `/builds/${id}`));
    const attempt = build && test(build) && (await farm.api("GET", `/builds/${build.id}/steps`)).items[0].attempts[0];
    return attempt && { build, log: `/api/v1/attempts/${attempt.id}/log` };
  });
}

let large, counting, narUrl, losers, keeper;

beforeAll(async () => {
  const jobs = release(`rec {
    counting = drv "counting" "for i in $(seq 6000); do echo $i; sleep 0.1; done" { inherit large; };
    large = drv "large" ''
      mkdir -p $out/nix-support; head -c 16000000 /dev/urandom > $out/noise; echo done
      echo file noise $out/noise > $out/nix-support/hydra-build-products
    '' { };
  }`);
  const evaluation = await evaluate("jobs", folder(["release.nix", file(jobs["release.nix"])]));
  counting = await attemptOf(evaluation, "counting", ({ status }) => status === "building");

  // Access is checked at intervals, so it is revoked here, and the outcome is checked after other tests have run.
  const viewer = { [UPLOADS_PROJECT]: "viewer" };
  const [revoked, removed] = await Promise.all(["revoked", "removed"].map((name) => addUser(farm, name, viewer)));
  keeper = await follow(farm, `${counting.log}/stream`, bearer(farm.token));
  losers = await Promise.all([
    follow(farm, "/api/v1/events", bearer(revoked.token)),
    follow(farm, `/api/v1/evaluations/${evaluation}/progress`, bearer(removed.token)),
    follow(farm, `${counting.log}/stream`),
  ]);
  const { items } = await farm.api("GET", "/users/revoked/tokens");
  await farm.api("DELETE", `/users/revoked/tokens/${items[0].id}`);
  await farm.api("DELETE", `${PROJECT}/members/removed`);
  await farm.api("PATCH", PROJECT, { private: true });

  large = await attemptOf(evaluation, "large", ({ status }) => status === "succeeded");
  large.narInfo = `/${large.build.outputs.out.slice(11, 43)}.narinfo`;
  narUrl = `/${/^URL: (.*)/m.exec((await stranger("GET", large.narInfo)).text)[1]}`;
});

describe("a slow client", () => {
  it("is dropped when it reads nothing or sends its body slowly, but not when the farm has nothing to say", async () => {
    const [quiet, ofNar, ofProduct, sender] = await Promise.all([
      stall(farm, requestFor("/api/v1/events")),
      stall(farm, requestFor(narUrl).repeat(3)),
      stall(farm, requestFor(`/build/${large.build.id}/download/1/noise`, `authorization: Bearer ${farm.token}\r\n`)),
      stall(
        farm,
        "POST /api/v1/session HTTP/1.1\r\nhost: farm\r\ncontent-type: application/json\r\ncontent-length: 9\r\n\r\n{",
      ),
    ]);

    for (const { answer } of [quiet, ofNar, ofProduct]) expect(answer).toMatch(/^HTTP\/1.1 200/);
    expect(sender.answer).toMatch(/^HTTP\/1.1 408 .*within 3 s \(KILN_STALL_TIMEOUT\)/s);
    await waitFor("the readers to be dropped", () => ofNar.isDropped() && ofProduct.isDropped());
    expect(quiet.isDropped()).toBe(false);
    quiet.socket.destroy();
  });
});

it("a NAR in a folder is sent whole, or in the range that is asked for", async () => {
  const stored = await readFile(join(farm.dataDir, "cache", narUrl));
  for (const [headers, status, bytes] of [
    [{}, 200, stored],
    [{ range: "bytes=7-1500000" }, 206, stored.subarray(7, 1_500_001)],
  ]) {
    const answer = await fetch(farm.url + narUrl, { headers });
    expect([answer.status, answer.headers.get("content-type")]).toEqual([status, "application/x-nix-nar"]);
    expect(Buffer.from(await answer.arrayBuffer()).equals(bytes)).toBe(true);
  }
});

describe("a limit", () => {
  it("on event streams holds for one client alone, who gets each place back", async () => {
    const request = requestFor("/api/v1/events", "x-forwarded-for: 192.0.2.1\r\n");
    const crowd = await Promise.all(Array.from({ length: 250 }, () => stall(farm, request)));
    const oneMore = () => stranger("GET", "/api/v1/events", undefined, { "x-forwarded-for": "192.0.2.1" });

    expect(crowd.filter(({ answer }) => !answer.startsWith("HTTP/1.1 200"))).toEqual([]);
    expect(problemOf(await oneMore())).toMatch(/^429 One client can have 250 event streams at a time/);
    expect((await stranger("GET", "/api/v1/events")).status).toBe(200);
    for (const { socket } of crowd) socket.destroy();
    await waitFor("a place", async () => (await oneMore()).status === 200);
  });

  const post = (body) => admin("POST", "/api/v1/evaluations", body);
  const nest = (levels, name) => (levels === 0 ? folder() : folder([name, nest(levels - 1, name)]));
  const announce = async (path, bytes) => {
    const head = `POST ${path} HTTP/1.1\r\nhost: farm\r\ncontent-type: application/json\r\ncontent-length: ${bytes}\r\n\r\n`;
    const { answer } = await stall(farm, head);
    return { status: answer.slice(9, 12), text: answer.split("\r\n\r\n")[1] };
  };

  it.each([
    ["a body's size", () => announce("/api/v1/session", 1024 ** 2 + 1), /^413 .* 1 MiB/],
    ["a webhook's size", () => announce("/api/push-github", 25 * 1024 ** 2 + 1), /^413 .* 25 MiB/],
    ["JSON's depth", () => post(JSON.parse("[".repeat(65) + "]".repeat(65))), /^400 .* 64 levels/],
    ["headers", () => stranger("GET", `/${"x".repeat(17_000)}`), /^431 .* 16 KiB/],
    ["an upload's depth", () => upload(nest(513, "a")), /^400 .* 512 levels/],
    ["an upload's paths", () => upload(nest(9, "a".repeat(255))), /^413 .* 2048 bytes/],
  ])("is named by its refusal: %s", async (_, request, expected) => {
    expect(problemOf(await request())).toMatch(expected);
  });
});

describe("an uploaded folder", async () => {
  const outside = await writeProject({ "release.nix": 'throw "the outside was read"' });
  const planted = folder(["planted", file("x")]);

  it.each([
    ["the name ..", folder(["..", planted]), /no file can have/],
    ["a name with a slash", folder(["a", link(outside)], ["a/planted", file("x")]), /no file can have/],
    ["a name that is cut short by NUL", folder(["a", link(outside)], ["a\0", planted]), /no file can have/],
    ["one name twice", folder(["a", file("1")], ["a", file("2")]), /appears twice/],
    ["a link and then a folder of its name", folder(["a", link(outside)], ["a", planted]), /appears twice/],
    ["the same, with a name between", folder(["a", link(outside)], ["b", file("")], ["a", planted]), /out of order/],
    ["a link for a root", link(outside), /does not hold a folder/],
  ])("is refused with %s", async (_, root, expected) => {
    const answer = await upload(root);

    expect([answer.status, problemOf(answer)]).toEqual([400, expect.stringMatching(expected)]);
  });

  const importing = file("{ job = import ./way/release.nix; kept = throw (builtins.readDir ./.).way; }");

  it.each([
    ["is a link to the outside", folder(["release.nix", link(`${outside}/release.nix`)]), "release.nix"],
    ["climbs out by a link", folder(["release.nix", link(`${"../".repeat(20)}${outside}/release.nix`)]), "release.nix"],
    ["lies below a link", folder(["way", link(outside)]), "way/release.nix"],
  ])("has no file that %s", async (_, root, path) => {
    expect((await finished(await evaluate("links", root, path))).error).toContain(`There is no file "${path}"`);
  });

  it("cannot name a file above itself", async () => {
    const project = await writeProject({ "default.nix": "{ }", "../x": 'throw "the outside was read"' });
    const { code, stderr } = await farm.kiln(["build", project, "--file", "../x"]);

    expect([code, stderr]).toEqual([2, expect.stringMatching(/inside|outside of|within/)]);
  });

  it("keeps its links, through which an expression reads nothing and the farm removes nothing", async () => {
    const id = await evaluate("links", folder(["release.nix", importing], ["way", link(outside)]));
    await finished(id);
    const [job, kept] = (await farm.api("GET", `/evaluations/${id}/jobs`)).items;

    expect(job.error).toEqual(expect.not.stringContaining("the outside was read"));
    expect(job.status).toBe("eval-error");
    expect(kept.error).toContain("symlink");
    const scratch = join(farm.dataDir, "scratch");
    const laidOut = async () =>
      (await Promise.all((await readdir(scratch)).map((own) => readdir(join(scratch, own))))).flat();
    await waitFor("the folder to be removed", async () => !(await laidOut()).some((name) => name.startsWith("run-")));
    expect(await readdir(outside)).toEqual(["release.nix"]);
  });
});

describe("an open stream", () => {
  it("ends when its token is revoked, its member removed or its project made private", async () => {
    await waitFor("the streams to end", () => losers.every(({ ended }) => ended), 20_000);
    const seen = keeper.text.length;

    await waitFor("the administrator's stream to go on", () => keeper.text.length > seen);
  });
});

describe("while a service is unavailable", () => {
  const MISSING = `/${"0".repeat(32)}.narinfo`;
  const healthy = () => waitFor("health", async () => (await stranger("GET", "/healthz")).status === 200);

  async function without(service, check) {
    await servers[service].stop();
    try {
      expect(problemOf(await stranger("GET", "/healthz"))).toBe(`503 No answer from ${service}`);
      await check();
    } finally {
      servers[service] = await starters[service]();
    }
    await healthy();
  }

  it("routes name PostgreSQL, and the cache is still served", () =>
    without("PostgreSQL", async () => {
      for (const path of ["/api/v1/projects", large.log, `${counting.log}/stream`, large.narInfo]) {
        expect(problemOf(await admin("GET", path))).toBe("503 No answer from PostgreSQL");
      }
      expect((await stranger("GET", large.narInfo)).status).toBe(200);
      await waitFor("the followed log to be cut", () => keeper.ended);
    }));

  it("routes do without Redis", () =>
    without("Redis", async () => {
      expect((await admin("GET", large.log)).text).toBe("done\n");
      expect((await admin("GET", "/api/v1/queue")).status).toBe(200);
    }));

  it("a followed log loses and repeats nothing, once it is resumed", async () => {
    const events = ({ text }) => [...text.matchAll(/^id: (\d+)\ndata: (.*)\n\n/gm)];
    const before = events(keeper);
    const resumed = await follow(farm, `${counting.log}/stream`, {
      ...bearer(farm.token),
      "last-event-id": before.at(-1)[1],
    });
    await waitFor("more of the log", () => events(resumed).length > 2);
    const lines = [...before, ...events(resumed)]
      .map(([, , data]) => atob(data))
      .join("")
      .split("\n")
      .slice(0, -1);

    expect(lines).toEqual(lines.map((_, index) => String(index + 1)));
  });

  it("routes name the cache, and call nothing missing", async () => {
    const cache = join(farm.dataDir, "cache");
    const product = `/api/v1/builds/${large.build.id}/products/1/noise`;
    await rename(cache, `${cache}.away`);

    expect(problemOf(await stranger("GET", "/healthz"))).toBe("503 No answer from the cache");
    for (const path of [large.narInfo, MISSING, narUrl, large.log, `${large.log}/stream`, product]) {
      expect(problemOf(await admin("GET", path)), path).toMatch(/^503 The farm's cache/);
    }
    expect(existsSync(join(cache, "nix-cache-info"))).toBe(false);
  });
});
