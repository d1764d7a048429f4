import { basename } from "node:path";
import { hashPart } from "@kiln/nix-core";
import { addUser, createRepository, LOCAL_SYSTEM, openGate, release, visitor, waitFor } from "@kiln/testkit";
import { afterAll, describe, expect, it } from "vitest";
import { startJobsetFarm } from "../jobsets/jobsets.fixture";

// Every name of the private project holds this word.
const WORD = "hush";

const { farm, machine, add, built, checked } = await startJobsetFarm();
const SHARED = `shared = drv "shared" "echo shared log; echo > $out" { };`;
const [hidden, open] = await Promise.all([
  createRepository(
    release(`let ${SHARED} in {
      hushGood = drv "hush-good" "echo hush log; echo \${shared} > $out" { };
      hushBad = drv "hush-bad" "echo hush log; exit 1" { };
      hushRunning = drv "hush-running" "\${gate "end"}; echo > $out" { };
    }`),
  ),
  createRepository(release(`let ${SHARED} in { top = plain "top" [ shared ]; }`)),
]);
await farm.api("POST", "/projects", { name: "hush-project", private: true, description: "hush" });
await add("hush-project:hush-jobset", hidden.url);
const { evaluation } = await checked("hush-project:hush-jobset");
const jobs = await waitFor("one job of each status", async () => {
  const { items } = await farm.api("GET", `/evaluations/${evaluation}/jobs`);
  return items.map((job) => job.status).join() === "failed,succeeded,building" && items;
});
afterAll(() => openGate("end", machine));
await add("open:main", open.url);
const openEvaluation = await built("open:main");

const good = jobs[1];
const [goodStep, sharedStep] = (await farm.api("GET", `/builds/${good.build}/steps`)).items;
const [viewer, neighbour, keeper] = await Promise.all([
  addUser(farm, "viewer", { "hush-project": "viewer" }),
  addUser(farm, "neighbour", { open: "maintainer" }),
  addUser(farm, "keeper", { "hush-project": "maintainer" }),
]);
const stranger = visitor(farm);
const routes = await farm.api("GET", "/routes");

// These are the 404s of the access guard. A route's own 404, as for a missing product, would prove nothing.
const HIDDEN = /"There is no (project hush-project|(evaluation|build|step|attempt) \d+|log of that derivation)"/;

const QUERIES = {
  "/api/push": "?jobsets=hush-project:hush-jobset",
  "/api/jobsets": "?project=hush-project",
  "/search": "?query=hush",
  "/api/v1/search": "?q=hush",
};

/** Points a route at the private project's things, and at another user. */
function pathOf({ url, permission }) {
  const ids = { evaluation, build: good.build, step: goodStep.id, attempt: goodStep.attempts[0].id };
  const values = {
    project: "hush-project",
    jobset: "hush-jobset",
    job: good.name,
    user: "keeper",
    action: "cancel",
    drv: basename(good.drvPath),
    hash: "0".repeat(32),
    system: LOCAL_SYSTEM,
    file: "nixexprs.tar.xz",
    id: ids[permission.split(" ")[1]] ?? 1,
  };
  const path = url.replace(/:(\w+)(\([^)]*\))?\??/g, (_, name) => values[name] ?? "1");
  return path + (QUERIES[url] ?? "");
}

/** The status with which a route must refuse each of the three. None means that it must let them in. */
function refusal({ permission, hydra }, who) {
  if (["nothing", "read"].includes(permission)) return null;
  if (permission.startsWith("view ")) return who === "viewer" ? null : 404;
  if (who === "stranger") return hydra ? 403 : 401;
  if (permission === "be known") return null;
  return /^maintain (?!uploads|or create)/.test(permission) && who === "neighbour" ? 404 : 403;
}

describe("every route that the API registers", () => {
  it("declares a permission", () => {
    expect(routes.length).toBeGreaterThan(80);
    expect(routes.filter((route) => route.permission === null)).toEqual([]);
  });

  it("changes nothing without a login, unless it is one of those that check a proof of their own", () => {
    const changing = routes.filter(({ method }) => !["GET", "HEAD"].includes(method));
    const unguarded = changing.filter(({ permission }) => !/^(maintain|be|administer)/.test(permission));

    expect(unguarded.map(({ method, url, permission }) => `${method} ${url}: ${permission}`).sort()).toEqual([
      "DELETE /api/v1/session: nothing",
      "POST /api/push-gitea: proof",
      "POST /api/push-github: proof",
      "POST /api/push-gitlab: proof",
      "POST /api/v1/session/token: proof",
      "POST /api/v1/session: proof",
      "POST /login: proof",
    ]);
  });

  it("is asked properly and about something that exists, so that it has something to hide", async () => {
    const missed = [];
    for (const route of routes.filter(
      ({ method, permission }) => method === "GET" && /^(read|view )/.test(permission),
    )) {
      const { status, text } = await viewer.ask("GET", pathOf(route), undefined, { accept: "application/json" });
      if (status === 400 || HIDDEN.test(text)) missed.push(`${route.url}: ${text}`);
    }

    expect(missed).toEqual([]);
  });

  it.each([
    ["stranger", stranger],
    ["viewer", viewer.ask],
    ["neighbour", neighbour.ask],
  ])("answers a %s no further than its permission", async (who, ask) => {
    const auditBefore = await farm.api("GET", "/audit");
    const faults = [];

    for (const route of routes) {
      const { method, permission } = route;
      // This route would revoke the token with which the remaining routes are tested.
      if (method === "DELETE" && permission === "nothing") continue;
      const path = pathOf(route);
      const body = ["GET", "HEAD", "DELETE"].includes(method) ? undefined : {};
      const { status, text } = await ask(method, path, body, { accept: "application/json" });
      const refused = permission === "proof" ? null : refusal(route, who);
      const right =
        permission === "proof"
          ? status >= 400 && status < 500
          : refused
            ? status === refused
            : status !== 401 && status !== 403 && status < 500;
      if (!right) faults.push(`${method} ${path} (${permission}) answered ${status}`);
      if (refused === 404 && method !== "HEAD" && !HIDDEN.test(text))
        faults.push(`${method} ${path} got past the guard`);
      // A refusal may repeat the name that was asked for.
      const told = status === 404 ? text.replace(HIDDEN, "") : text;
      if (who !== "viewer" && told.includes(WORD)) faults.push(`${method} ${path} told: ${text}`);
    }

    expect(faults).toEqual([]);
    expect(await farm.api("GET", "/audit")).toEqual(auditBefore);
  });
});

describe("a private project", () => {
  const LISTS = [
    "projects",
    "jobsets",
    "history",
    "evaluations",
    "queue",
    "queue/builds",
    "failures",
    "machines",
    "machines/1",
    "search?q=hush",
  ];

  it.each(LISTS)("is in the list of %s for its viewer alone", async (list) => {
    expect((await viewer.ask("GET", `/api/v1/${list}`)).text).toContain(WORD);
    expect((await neighbour.ask("GET", `/api/v1/${list}`)).text).not.toContain(WORD);
  });

  it.each(["/", "/status", "/search?query=hush"])("is in Hydra's %s for its viewer alone", async (path) => {
    const json = { accept: "application/json" };
    expect((await viewer.ask("GET", path, undefined, json)).text).toContain(WORD);
    expect((await neighbour.ask("GET", path, undefined, json)).text).not.toContain(WORD);
  });

  it("shows its things to its viewer", async () => {
    const attempt = goodStep.attempts[0].id;
    for (const path of [`/api/v1/attempts/${attempt}/log`, `/log/${basename(good.drvPath)}`]) {
      expect(await viewer.ask("GET", path)).toMatchObject({ status: 200, text: "hush log\n" });
    }
    for (const path of [`builds/${good.build}`, `steps/${goodStep.id}`, `evaluations/${evaluation}`]) {
      expect((await viewer.ask("GET", `/api/v1/${path}`)).text).toContain(WORD);
    }
  });

  it("is refused just as a project that does not exist, also as a filter", async () => {
    for (const path of [
      "/api/v1/projects/NAME",
      "/api/v1/jobsets?project=NAME",
      "/api/v1/evaluations?project=NAME",
      "/project/NAME",
      "/api/jobsets?project=NAME",
    ]) {
      const ask = async (name) => (await stranger("GET", path.replace("NAME", name))).text.replace(name, "NAME");
      expect(await ask("hush-project")).toBe(await ask("no-such-project"));
    }
  });

  it("cannot be compared with, or found by its store paths", async () => {
    for (const path of [
      `/api/v1/evaluations/${openEvaluation.id}/changes?against=${evaluation}`,
      `/api/v1/search?q=${good.outputs.out}`,
      `/search?query=${hashPart(good.drvPath)}`,
    ]) {
      expect((await viewer.ask("GET", path)).text).toContain(WORD);
      expect((await neighbour.ask("GET", path)).text).not.toContain(WORD);
    }
  });

  it("does not hide a step that it built and that a public build needs, once that build has one", async () => {
    const log = `/api/v1/attempts/${sharedStep.attempts[0].id}/log`;
    expect(openEvaluation.statuses).toEqual({ top: "succeeded" });
    expect((await stranger("GET", log)).status).toBe(404);

    await open.commit(release(`{ ${SHARED} }`));
    await farm.api("POST", "/projects/open/jobsets/main/trigger", {});
    await built("open:main");

    expect(await stranger("GET", log)).toMatchObject({ status: 200, text: "shared log\n" });
  });

  it("gives its builds to no other project as an input", async () => {
    for (const value of ["hush-project:hush-jobset:hushGood", String(good.build)]) {
      const name = `takes-${value.length}`;
      await add(`open:${name}`, open.url, "--input", `other=build:${value}`);
      expect((await checked(`open:${name}`)).error).toMatch(/has not succeeded yet, or is private|no successful build/);
    }
  });

  it("leaves an output in the shared cache for whoever knows its path", async () => {
    expect((await stranger("GET", `/${hashPart(good.outputs.out)}.narinfo`)).status).toBe(200);
  });
});

describe("a maintainer", () => {
  it("changes, restarts and admits within the project, and the audit log says so", async () => {
    const jobset = "/api/v1/projects/hush-project/jobsets/hush-jobset";
    await keeper.ask("PATCH", jobset, { shares: 7, description: "not for the log" });
    await keeper.ask("POST", `/api/v1/builds/${jobs[0].build}/restart`);
    await keeper.ask("PUT", "/api/v1/projects/hush-project/members/viewer", { role: "viewer" });

    const { items } = JSON.parse((await keeper.ask("GET", "/api/v1/projects/hush-project/audit?limit=3")).text);

    expect(items).toMatchObject(
      [
        "Make viewer a viewer of hush-project",
        `Restart build ${jobs[0].build}`,
        "Change jobset hush-project:hush-jobset: shares = 7, description",
      ].map((action) => ({ user: "keeper", address: "127.0.0.1", project: "hush-project", action })),
    );
  });

  it("cannot let the project read the server's disk", async () => {
    const allow = await keeper.ask("PATCH", "/api/v1/projects/hush-project", { allowLocalInputs: true });
    const input = { src: { type: "path", value: "/etc" } };
    const use = await keeper.ask("PATCH", "/api/v1/projects/hush-project/jobsets/hush-jobset", { inputs: input });

    expect([allow.status, use.status]).toEqual([403, 400]);
  });
});
