import { release, startFarm, writeProject } from "@kiln/testkit";
import { beforeAll, describe, expect, it } from "vitest";

let farm, run;

const get = (path, headers = {}) => fetch(farm.url + path, { headers });
const post = (path, body, headers) =>
  fetch(farm.url + path, { method: "POST", body, headers: { authorization: `Bearer ${farm.token}`, ...headers } });
const JSON_TYPE = { "content-type": "application/json" };

async function problem(answer) {
  const response = await answer;
  expect(response.headers.get("content-type")).toMatch(/^application\/problem\+json/);
  const { status, detail } = await response.json();
  expect(status).toBe(response.status);
  return `${status} ${detail}`;
}

beforeAll(async () => {
  farm = await startFarm({ env: { KILN_ADMIN_TOKEN: "the-operators-token", KILN_MAX_UPLOAD_MIB: "1" } });
  run = await farm.build(
    release(`{
      a = plain "a" [ ]; b = plain "b" [ ];
      loud = drv "loud" "seq 100000; echo > $out" { };
    }`),
  );
});

describe("changes", () => {
  it.each([
    ["no token", "", /^401 This needs a token/],
    ["a wrong token", "Bearer wrong", /^401 The token is not valid/],
  ])("are refused with %s", async (_, authorization, expected) => {
    expect(await problem(post("/api/v1/evaluations", "{}", { ...JSON_TYPE, authorization }))).toMatch(expected);
    expect(await problem(post("/api/v1/uploads", "", { authorization }))).toMatch(expected);
  });
});

describe("bad requests", () => {
  const nar = { "content-type": "application/x-nix-nar" };
  const evaluation = (fields) =>
    post(
      "/api/v1/evaluations",
      JSON.stringify({ upload: "0".repeat(52), name: "x", file: "a.nix", ...fields }),
      JSON_TYPE,
    );

  it.each([
    ["malformed JSON", () => post("/api/v1/evaluations", "{", JSON_TYPE), /^400 .*JSON/],
    ["a file outside the upload", () => evaluation({ file: "../a.nix" }), /^400 file: must stay inside/],
    ["an unknown upload", () => evaluation({}), /^400 There is no upload/],
    [
      "an upload that is no NAR",
      () => post("/api/v1/uploads", "not a nar at all", nar),
      /^400 The upload is not valid/,
    ],
    ["an id that is no number", () => get("/api/v1/builds/x"), /^400 the id must be a number/],
    ["a build that does not exist", () => get("/api/v1/builds/99999999999"), /^404 There is no build/],
    ["a made-up cursor", () => get("/api/v1/evaluations?cursor=x"), /^400 The cursor/],
    ["a path that is not cached", () => get(`/${"0".repeat(32)}.narinfo`), /^404 /],
    ["a NAR outside the cache", () => get("/nar/..%2F..%2Fadmin-token"), /^404 /],
  ])("name their cause: %s", async (_, request, expected) => {
    expect(await problem(request())).toMatch(expected);
  });
});

describe("an upload over the limit", () => {
  it("is refused, with the setting that raises it", async () => {
    const dir = await writeProject({ "default.nix": "{ }", large: "x".repeat(3 * 1024 ** 2) });

    const { code, stderr } = await farm.kiln(["build", dir]);

    expect(code).toBe(2);
    expect(stderr).toContain("larger than 1 MiB (KILN_MAX_UPLOAD_MIB)");
  });
});

describe("reading", () => {
  it("pages by cursor", async () => {
    const first = await farm.api("GET", `/evaluations/${run.evaluation}/jobs?limit=2`);
    const second = await farm.api("GET", `/evaluations/${run.evaluation}/jobs?limit=2&cursor=${first.next}`);

    expect([first, second].map(({ items }) => items.map(({ name }) => name))).toEqual([["a", "b"], ["loud"]]);
    expect(second.next).toBeNull();
  });

  it("gives a log of several chunks whole, from an offset, or by its end", async () => {
    const { items } = await farm.api("GET", `/builds/${run.job("loud").build}/steps`);
    const log = `/api/v1/attempts/${items[0].attempts[0].id}/log`;
    const whole = Array.from({ length: 100_000 }, (_, index) => `${index + 1}\n`).join("");

    expect(await (await get(log)).text()).toBe(whole);
    expect(await (await get(`${log}?offset=300001`)).text()).toBe(whole.slice(300_001));
    expect(await (await get(`${log}?tail=7`)).text()).toBe("100000\n");
    const resumed = await (await get(`${log}/stream`, { "last-event-id": String(whole.length - 7) })).text();
    expect(resumed).toContain(`id: ${whole.length}\ndata: ${btoa("100000\n")}\n\nevent: end\n`);
  });

  it("reports health", async () => {
    expect((await get("/healthz")).status).toBe(200);
  });
});
