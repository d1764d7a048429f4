import { createHmac, generateKeyPairSync } from "node:crypto";
import { basename } from "node:path";
import { hashPart } from "@kiln/nix-core";
import { addUser, createRepository, freePort, LOCAL_SYSTEM, PASSWORD, release } from "@kiln/testkit";
import { expect, test } from "vitest";
import { FARM_SECRET, pushHook } from "../forges/hooks.fixture";
import { startJobsetFarm } from "../jobsets/jobsets.fixture";
import { examplesOf, IN_HEADER, IN_URL, oddBodies, sendRaw } from "./odd-values.fixture";

const CLOSED = `127.0.0.1:${await freePort()}`;
const NOWHERE = `http://${CLOSED}/team/walk.git`;
const COMMIT = "a".repeat(40);

const { farm, add, built } = await startJobsetFarm({ KILN_WEBHOOK_SECRETS: FARM_SECRET });
const products =
  "mkdir -p $out/nix-support; echo hi | tee $out/a; echo file doc $out/a > $out/nix-support/hydra-build-products";
const repository = await createRepository(release(`{ job = drv "job" "${products}" { }; }`));
await add("walk:main", repository.url);
const evaluation = await built("walk:main");
const job = evaluation.job("job");
const [step] = (await farm.api("GET", `/builds/${job.build}/steps`)).items;
const narinfo = await (await fetch(`${farm.url}/${hashPart(job.outputs.out)}.narinfo`)).text();
const nar = Buffer.concat(
  ["nix-archive-1", "(", "type", "directory", ")"].map((word) => {
    const padded = Buffer.alloc(8 + Math.ceil(word.length / 8) * 8);
    padded.writeUInt32LE(word.length);
    padded.write(word, 8);
    return padded;
  }),
);
const OWN_HEADERS = { authorization: `Bearer ${farm.token}`, accept: "application/json" };
const NAR_HEADERS = { ...OWN_HEADERS, "content-type": "application/x-nix-nar" };
const upload = await sendRaw(farm.url, { method: "POST", path: "/api/v1/uploads", headers: NAR_HEADERS, body: nar });

// The routes that change something get a project, a jobset and a machine of their own.
await addUser(farm, "walker", { walk: "viewer" });
await farm.api("POST", "/projects", { name: "changed" });
const source = { kind: "flake", reference: `git+${NOWHERE}` };
for (const name of ["main", "hooked"]) {
  await farm.api("POST", "/projects/changed/jobsets", { name, source, requests: true, branches: ["*"] });
}
const machine = await farm.api("POST", "/machines", { name: `ssh://walk@${CLOSED}`, systems: ["none"] });

const { paths: described } = await farm.api("GET", "/openapi.json");
const routes = (await farm.api("GET", "/routes")).filter(({ method }) => method !== "HEAD");

const TEXTS = {
  attribute: "job",
  attributes: "job",
  addresses: "walk@127.0.0.1",
  commit: COMMIT,
  rev: COMMIT,
  hostKey: "ssh-ed25519 AAAAC3NzaC1lZDI1NTE5AAAAIOMqqnkVzrm0SdG6UOoqKLsabgH5C9okWi0dh2l9GKJl",
  key: "/nonexistent/walk",
  input: "src",
  file: "release.nix",
  jobset: "main",
  project: "changed",
  password: PASSWORD,
  current: PASSWORD,
  reference: `git+${NOWHERE}`,
  secret: "a secret that is long enough",
  webhookSecret: "a secret that is long enough",
  secretKey: `walk:${secretKey()}`,
  upload: JSON.parse(upload.text).id,
};
let serial = 0;
const textFor = (url) => (name) => {
  if (name === "name" && url.includes("/machines")) return `ssh://walk-UNIQUE@${CLOSED}`;
  if (name === "name") return url.includes("/session") ? "walker" : "walk-UNIQUE";
  return TEXTS[name] ?? (/url|host|address|prefix|value|repository/i.test(name) ? NOWHERE : "walk");
};

const hydraProject = {
  ...{ displayname: "walk", description: "walk", homepage: NOWHERE, owner: "walker", enabled: 1, visible: 1 },
  declarative: { file: "", type: "git", value: "" },
};
const hydraJobset = {
  ...{ description: "walk", nixexprinput: "src", nixexprpath: "release.nix", emailoverride: "", type: 0 },
  ...{ enabled: 1, checkinterval: 0, schedulingshares: 1, keepnr: 1 },
  inputs: { src: { type: "git", value: NOWHERE } },
};
const updated_at = "2030-01-01T00:00:00Z";
const side = { ref: "main", sha: COMMIT, repo: { id: 1 } };
const pull = { number: 1, state: "open", title: "walk", user: { login: "walk" }, html_url: NOWHERE, updated_at };
const merge = { iid: 1, state: "opened", title: "walk", updated_at, source_branch: "walk", target_branch: "main" };
const push = (kind) => pushHook(kind, NOWHERE, "walk", COMMIT).payload;
const pullRequest = (kind) => ({
  repository: push(kind).repository,
  pull_request: { ...pull, head: side, base: side },
});
const mergeRequest = {
  ...{ object_kind: "merge_request", project: push("gitlab").project, user: { id: 5, username: "walk" } },
  object_attributes: {
    ...merge,
    source_project_id: 1,
    target_project_id: 1,
    last_commit: { id: COMMIT },
    url: NOWHERE,
  },
};

/** Valid bodies for the routes whose description does not tell what is valid. */
const BODIES = {
  "PUT /project/:project": [hydraProject],
  "PUT /jobset/:project/:jobset": [hydraJobset],
  "POST /login": [{ username: "walker", password: PASSWORD }],
  "POST /api/v1/import/hydra": [
    { project: "walk-UNIQUE", jobset: null, settings: hydraProject },
    { project: "changed", jobset: "walk-UNIQUE", settings: hydraJobset },
  ],
  "POST /api/push-github": [push("github"), pullRequest("github")],
  "POST /api/push-gitea": [push("gitea"), pullRequest("gitea")],
  "POST /api/push-gitlab": [push("gitlab"), mergeRequest],
};
/** Fields that must be there, beyond those that the schema requires. */
const ALSO = {
  "POST /api/v1/projects/:project/jobsets": { source },
  "PATCH /api/v1/projects/:project/forge": { kind: "gitea", url: `http://${CLOSED}/walk` },
};
/** The queries of Hydra's routes, and valid values for the required parameters of Kiln's. */
const QUERIES = {
  "/search": { query: "job", limit: "1" },
  "/api/jobsets": { project: "walk" },
  "/api/push": { jobsets: "changed:main", force: "0" },
  "/jobset/:project/:jobset/evals": { page: "1" },
  "/api/v1/search": { q: "job" },
  "/api/v1/projects/:project/credentials": { prefix: "walk" },
};

function secretKey() {
  const { d, x } = generateKeyPairSync("ed25519").privateKey.export({ format: "jwk" });
  return Buffer.concat([Buffer.from(d, "base64url"), Buffer.from(x, "base64url")]).toString("base64");
}

const PARAMETER = /:(\w+)(?:\([^)]*\))?\??|\*/g;

function validParameter({ method, url, permission }, name = "*") {
  const ids = { evaluation: evaluation.id, build: job.build, step: step.id, attempt: step.attempts[0].id };
  const files = { nar: /URL: nar\/(.*)/.exec(narinfo)[1], realisations: `sha256:${"0".repeat(64)}!out.doi` };
  const values = {
    project: method === "GET" ? "walk" : "changed",
    jobset: "main",
    job: "job",
    user: "walker",
    action: "bump",
    drv: basename(job.drvPath),
    hash: hashPart(job.outputs.out),
    system: LOCAL_SYSTEM,
    file: files[url.split("/")[1]] ?? "nixexprs.tar.xz",
    id: url.includes("/machines/") ? machine.id : (ids[permission.split(" ")[1]] ?? 1),
  };
  return values[name] ?? 1;
}

const shapeOf = (url) => url.replace(PARAMETER, "_").replace(/\{\w+\}/g, "_");
const operationOf = ({ method, url }) =>
  Object.entries(described).find(([path]) => shapeOf(path) === shapeOf(url))?.[1][method.toLowerCase()];

/** The least that a route takes, and for each of its fields, valid bodies that have it. */
function bodiesOf(route) {
  const key = `${route.method} ${route.url}`;
  const given = BODIES[key];
  if (given)
    return { least: given[0], cases: given.flatMap((body) => Object.keys(body).map((field) => [body, field])) };
  const schema = operationOf(route)?.requestBody?.content["application/json"]?.schema;
  if (!schema) return { cases: [] };
  const variants = (schema.anyOf ?? schema.oneOf ?? [schema]).map(({ properties, required = [] }) => {
    const examples = (field) => examplesOf(properties[field], field, textFor(route.url));
    const least = { ...Object.fromEntries(required.map((field) => [field, examples(field)[0]])), ...ALSO[key] };
    const withField = (field) => examples(field).map((value) => [{ ...least, [field]: value }, field]);
    return { least, cases: Object.keys(properties).flatMap(withField) };
  });
  return { least: variants[0].least, cases: variants.flatMap(({ cases }) => cases) };
}

function webhookHeaders(json) {
  const signature = createHmac("sha256", FARM_SECRET).update(json).digest("hex");
  const event = json.includes("pull_request") ? "pull_request" : "push";
  return {
    ...{ "x-github-event": event, "x-hub-signature-256": `sha256=${signature}` },
    ...{ "x-gitea-event": event, "x-gitea-signature": signature },
    "x-gitlab-token": FARM_SECRET,
  };
}

/** The headers of one group cannot get a request refused before the others are read. */
const READING = [
  (odd) => ({ range: `bytes=${odd}-`, "last-event-id": odd, "if-none-match": odd, "accept-encoding": odd }),
  (odd) => ({ range: `bytes=0-${odd}`, "if-range": odd, "if-modified-since": odd, host: odd }),
];
const CHANGING = [(odd) => ({ "x-forwarded-for": odd, "x-forwarded-host": odd, "user-agent": odd, host: odd })];
const WEBHOOKS = [
  (odd) => ({ "x-github-event": odd, "x-gitea-event": odd, "x-gitlab-event": odd }),
  (odd) => ({ "x-github-delivery": odd, "x-gitea-delivery": odd, "idempotency-key": odd, "webhook-timestamp": odd }),
  (odd) => ({ "x-hub-signature-256": odd, "x-gitea-signature": odd, "x-gitlab-token": odd, "webhook-signature": odd }),
];
/** The same code reads these for every route. */
const SHARED = [
  ...["Bearer", "Basic"].map((scheme) => (odd) => ({ authorization: `${scheme} ${odd}` })),
  (odd) => ({ authorization: "", cookie: `kiln_session=${odd}` }),
  ...["origin", "referer", "accept", "content-type", "content-encoding"].map((name) => (odd) => ({ [name]: odd })),
];

/** A valid request of a route, and that request with one odd value at a time. */
function requestsOf(route) {
  const { method, url } = route;
  const isWebhook = url.startsWith("/api/push-");
  const { least, cases } = bodiesOf(route);
  function make({ parameter, query, headers, json = JSON.stringify(least), what = "as it is", unstorable = false }) {
    let place = 0;
    const path = url.replace(PARAMETER, (_, name) => parameter?.[place++] ?? validParameter(route, name));
    const search = Object.entries({ ...QUERIES[url], ...query }).map((pair) => pair.join("="));
    const text = typeof json === "string" ? json.replaceAll("UNIQUE", String(serial++)) : json;
    const body = url === "/api/v1/uploads" ? nar : text;
    return {
      what: `${method} ${url}: ${what.slice(0, 100)}`,
      // A forge cannot send a webhook again with other text, so Kiln mends the text and takes it.
      mustBeRefused: unstorable && !isWebhook,
      method,
      path: [path, search.join("&")].filter(Boolean).join("?"),
      headers: {
        ...(body === nar ? NAR_HEADERS : OWN_HEADERS),
        ...(text && { "content-type": "application/json" }),
        ...(isWebhook && webhookHeaders(text)),
        ...headers,
      },
      body,
    };
  }

  const documented = operationOf(route)?.parameters?.filter((parameter) => parameter.in === "query") ?? [];
  const queried = new Set([...documented.map(({ name }) => name), ...Object.keys(QUERIES[url] ?? {})]);
  const groups = [
    ...(method === "GET" ? READING : CHANGING),
    ...(isWebhook ? WEBHOOKS : []),
    ...(["/api/v1/projects", "/project/:project", "/nix-cache-info"].includes(url) ? SHARED : []),
  ];
  const inUrl = (what, put) =>
    IN_URL.map((odd) => ({ ...put(odd), what: `${what} = ${odd}`, unstorable: odd === "%00" }));
  const notUtf8 = least && Buffer.from(JSON.stringify(least).replace("walk", "walk\xff"), "latin1");
  const odd = [
    ...[...url.matchAll(PARAMETER)].flatMap(([name], place) => inUrl(name, (odd) => ({ parameter: { [place]: odd } }))),
    ...[...queried].flatMap((name) => inUrl(`?${name}`, (odd) => ({ query: { [name]: odd } }))),
    ...cases.flatMap(([body, field]) => [...oddBodies(body, field)]),
    ...(notUtf8 ? [{ json: notUtf8, what: "a body that is not UTF-8" }] : []),
    ...groups.flatMap((group) => IN_HEADER.map((odd) => ({ headers: group(odd), what: JSON.stringify(group(odd)) }))),
  ];
  return { valid: make({}), odd: odd.map(make) };
}

/** What is deleted comes last, and within that, things before what holds them. The last route ends the token. */
const rankOf = ({ method, url }) =>
  method === "GET" ? 0 : method !== "DELETE" ? 1 : url === "/api/v1/session" ? 1000 : 100 - url.split("/").length;

test("no route answers an odd value with 5xx, and each refuses text that cannot be stored", async () => {
  const faults = [];
  const counts = { sent: 0, taken: 0 };
  async function check(request) {
    const { status, text } = await sendRaw(farm.url, request).catch((error) => ({ status: 0, text: error.message }));
    counts.sent++;
    if (status < 400) counts.taken++;
    if (status === 0 || status >= 500 || (request.mustBeRefused && status < 400)) {
      faults.push(`${request.what} -> ${status} ${status === 0 ? text : ""}`);
    }
    return { status, text };
  }

  for (const route of routes.toSorted((a, b) => rankOf(a) - rankOf(b))) {
    const { valid, odd } = requestsOf(route);
    async function checkValid() {
      const { status, text } = await check(valid);
      if (status === 400) faults.push(`The walk needs a valid request for ${valid.what}: ${text}`);
    }
    if (route.method !== "DELETE") await checkValid();
    const queue = odd.values();
    await Promise.all(
      Array.from({ length: 4 }, async () => {
        for (const request of queue) await check(request);
      }),
    );
    if (route.method === "DELETE") await checkValid();
  }

  expect(faults).toEqual([]);
  expect(routes.length).toBeGreaterThan(130);
  expect(counts.sent).toBeGreaterThan(7000);
  expect(counts.taken).toBeGreaterThan(2000);
}, 600_000);
