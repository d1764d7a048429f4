import { createHash } from "node:crypto";
import { basename } from "node:path";
import { addUser, createRepository, LOCAL_SYSTEM, openGate, PASSWORD, release, visitor, waitFor } from "@kiln/testkit";
import { afterAll, describe, expect, it } from "vitest";
import { serve, startJobsetFarm } from "../jobsets/jobsets.fixture";

const { farm, machine, built, checked, trigger, route, jobset } = await startJobsetFarm();

/** Asks for JSON, as Hydra's clients do. */
function client(headers = {}) {
  const ask = visitor(farm, { accept: "application/json", ...headers });
  return async (...request) => {
    const answer = await ask(...request);
    const json = answer.headers.get("content-type")?.startsWith("application/json") ? JSON.parse(answer.text) : null;
    return { ...answer, json, location: answer.headers.get("location") };
  };
}
const stranger = client();
const admin = client({ authorization: `Bearer ${farm.token}` });
const get = async (path) => (await stranger("GET", path)).json;
async function target(path, ask = stranger) {
  const { status, headers } = await ask("GET", path);
  expect(status, path).toBe(302);
  return headers.get("location");
}

const jobs = (version, more = "") =>
  release(`{ greeting ? "" }: rec {
    hello = drv "hello-${version}" ''
      echo hello log
      mkdir -p $out/nix-support
      echo \${greeting} > $out/note.txt
      echo "file doc $out/note.txt" > $out/nix-support/hydra-build-products
      echo "time 1.5 s" > $out/nix-support/hydra-metrics
      echo hello-${version}.0 > $out/nix-support/hydra-release-name
    '' { } // { meta.schedulingPriority = 7; };
    flaky = drv "flaky-${version}" "${version === 1 ? "echo > $out" : "exit 1"}" { };
    all = drv "all" "echo > $out" { _hydraAggregate = true; constituents = [ hello flaky ]; };
    ${more}
  }`);
const repository = await createRepository(jobs(1));
const firstRevision = await repository.head();

/** What the Terraform provider sends: it leaves out flags that are off, and sends null for unused strings. */
const PROJECT = {
  name: "app",
  displayname: "The App",
  description: "Ships on Fridays",
  homepage: "https://example.org/app",
  owner: "keeper",
  enabled: true,
  visible: true,
};
const JOBSET = {
  project: "app",
  name: "main",
  description: "The main branch",
  enabled: 1,
  type: 0,
  visible: true,
  checkinterval: 0,
  schedulingshares: 12,
  keepnr: 5,
  emailoverride: "team@example.org",
  nixexprinput: "src",
  nixexprpath: "release.nix",
  flake: null,
  inputs: {
    src: { name: "src", type: "git", value: `${repository.url} main` },
    greeting: { name: "greeting", type: "string", value: "hi" },
  },
};
const FLAKE = { enabled: 0, type: 1, flake: "github:acme/app", checkinterval: 300, schedulingshares: 1, keepnr: 0 };

const createdProject = await admin("PUT", "/project/app", PROJECT);
const createdJobset = await admin("PUT", "/jobset/app/main", { ...JOBSET, errormsg: null, startime: null });
const first = await built("app:main");
await repository.commit(jobs(2, `slow = drv "slow" "\${gate "end"}; echo > $out" { }; broken = throw "no such luck";`));
await trigger("app:main");
const second = (await checked("app:main")).evaluation;
const latest = await waitFor("all but the slow job to end", async () => {
  const { items } = await farm.api("GET", `/evaluations/${second}/jobs`);
  const settled = items.map((job) => job.status).join() === "dependency-failed,eval-error,failed,succeeded,building";
  return settled && Object.fromEntries(items.map((job) => [job.name, job]));
});
afterAll(() => openGate("end", machine));
await addUser(farm, "keeper", { app: "maintainer" });

const login = await stranger("POST", "/login", { username: "keeper", password: PASSWORD }, { origin: farm.url });
const keeper = client({ cookie: login.headers.get("set-cookie").split(";")[0] });

describe("logging in", () => {
  it("sets the cookie, and redirects to the current user", async () => {
    expect(login).toMatchObject({
      status: 302,
      location: "/current-user",
      json: { username: "keeper", userroles: [] },
    });
    expect((await keeper("GET", "/current-user")).json).toEqual(login.json);
    expect((await admin("GET", "/current-user")).json.userroles).toEqual(["admin"]);
  });

  it("takes a form", async () => {
    const body = new URLSearchParams({ username: "keeper", password: PASSWORD });
    const answer = await fetch(`${farm.url}/login`, { method: "POST", body, redirect: "manual" });
    expect(answer.headers.get("set-cookie")).toMatch(/^kiln_session=/);
  });

  it("answers 403 to a wrong password, and 429 to the eleventh", async () => {
    const guess = () => stranger("POST", "/login", { username: "nobody", password: "wrong" });
    expect(await guess()).toMatchObject({ status: 403, json: { error: "The name or the password is wrong" } });
    await Promise.all(Array.from({ length: 9 }, guess));
    expect(await guess()).toMatchObject({ status: 429, json: { error: expect.stringContaining("Too many") } });
  });
});

describe("projects and jobsets", () => {
  it("answers 201 with the address when it creates, and 200 when it updates", async () => {
    for (const [answer, type, name, path] of [
      [createdProject, "project", "app", "/project/app"],
      [createdJobset, "jobset", "main", "/jobset/app/main"],
    ]) {
      const uri = farm.url + path;
      expect(answer).toMatchObject({ status: 201, location: uri, json: { type, name, uri, redirect: uri } });
    }
    expect(await keeper("PUT", "/project/app", PROJECT)).toMatchObject({
      status: 200,
      json: { redirect: `${farm.url}/project/app` },
    });
    expect((await admin("PUT", "/jobset/app/main", JOBSET)).status).toBe(200);
  });

  it("gives back what was put", async () => {
    const { visible, ...project } = PROJECT;
    const expected = { ...project, hidden: !visible, enable_dynamic_run_command: false, jobsets: ["main"] };

    expect(await get("/project/app")).toEqual(expected);
    expect(await get("/")).toEqual([expected]);
    expect(await get("/jobset/app/main")).toMatchObject({ ...JOBSET, flake: "", enableemail: false });
    expect(await jobset("app:main")).toMatchObject({ shares: 12, keepEvaluations: 5, pollSeconds: 0 });
  });

  it("takes its own answer back, and keeps the settings that Hydra lacks", async () => {
    await keeper("PUT", "/jobset/app/flake", FLAKE);
    await farm.api("PATCH", route("app:flake"), { systems: ["riscv64-linux"] });
    const before = await get("/jobset/app/flake");

    expect((await keeper("PUT", "/jobset/app/flake", before)).status).toBe(200);

    expect(before).toMatchObject({ ...FLAKE, visible: false, nixexprinput: "", inputs: {} });
    expect(await get("/jobset/app/flake")).toEqual(before);
    expect((await jobset("app:flake")).systems).toEqual(["riscv64-linux"]);
  });

  it("makes a hidden project private, and keeps a declarative one's jobsets from being put", async () => {
    const declarative = { file: "spec.json", type: "git", value: "https://example.org/ci.git main" };
    await admin("PUT", "/project/quiet", { displayname: "Quiet", declarative });

    expect((await admin("GET", "/project/quiet")).json).toMatchObject({ hidden: true, enabled: false, declarative });
    expect((await stranger("GET", "/project/quiet")).status).toBe(404);
    expect((await admin("PUT", "/jobset/quiet/main", FLAKE)).status).toBe(403);
  });

  it("deletes on a request that is called JSON and has no body", async () => {
    const json = { "content-type": "application/json" };
    await admin("PUT", "/project/brief", { visible: true });
    await admin("PUT", "/jobset/brief/main", FLAKE);

    for (const [path, next] of [
      ["/jobset/brief/main", "/project/brief"],
      ["/project/brief", "/"],
    ]) {
      expect(await admin("DELETE", path, undefined, json)).toMatchObject({
        status: 200,
        json: { redirect: farm.url + next },
      });
      expect(await stranger("GET", path)).toMatchObject({
        status: 404,
        json: { error: expect.stringContaining("brief") },
      });
    }
  });

  it.each([
    ["enableemail", { enableemail: true }],
    ["enable_dynamic_run_command", { enable_dynamic_run_command: true }],
    ["one-at-a-time", { enabled: 3 }],
    ["name", { name: "other" }],
    ["project", { project: "other" }],
    ["schedulingshares", { schedulingshares: 0 }],
    ["colour", { colour: "red" }],
    ["inputs.src.emailresponsible", { inputs: { src: { ...JOBSET.inputs.src, emailresponsible: true } } }],
    ['"hg"', { inputs: { src: { type: "hg", value: "https://example.org/app" } } }],
    ["depth=1", { inputs: { src: { type: "git", value: `${repository.url} main depth=1` } } }],
    ["inputs: a flake", { type: 1, flake: FLAKE.flake }],
  ])("refuses what it cannot honour by name: %s", async (name, change) => {
    const answer = await admin("PUT", "/jobset/app/main", { ...JOBSET, description: "changed", ...change });

    expect(answer).toMatchObject({ status: 400, json: { error: expect.stringContaining(name) } });
    expect((await jobset("app:main")).description).toBe(JOBSET.description);
  });

  it("warns of what it stores or leaves out without effect, and refuses half a declaration", async () => {
    await admin("PUT", "/jobset/app/flake", { ...FLAKE, nixexprpath: "release.nix" });
    const keys = async (address) => (await jobset(address)).warnings.map((warning) => warning.split(":")[0]);

    expect([await keys("app:main"), await keys("app:flake")]).toEqual([["emailoverride"], ["hidden", "nixexprpath"]]);
    const half = await admin("PUT", "/project/app", {
      ...PROJECT,
      declarative: { type: "git", value: repository.url },
    });
    expect(half).toMatchObject({ status: 400, json: { error: expect.stringContaining("without declarative.file") } });
  });

  it("lets only an administrator create a project, or give one the server's disk", async () => {
    expect((await keeper("PUT", "/project/mine", { visible: true })).status).toBe(403);
    expect((await stranger("GET", "/project/mine")).status).toBe(404);
    expect((await keeper("PUT", "/jobset/app/disk", { ...JOBSET, name: "disk" })).json.error).toContain(
      "server's disk",
    );
  });

  it("reports a body that is no JSON in Hydra's form", async () => {
    const headers = { authorization: `Bearer ${farm.token}`, "content-type": "application/json" };
    const answer = await fetch(`${farm.url}/project/app`, { method: "PUT", headers, body: "{" });
    expect([answer.status, await answer.json()]).toEqual([400, { error: expect.stringContaining("JSON") }]);
  });

  it("counts the builds of the last evaluation, and tells of its errors", async () => {
    const [main] = await get("/api/jobsets?project=app");

    expect(main).toMatchObject({ name: "main", nrtotal: 4, nrscheduled: 1, nrsucceeded: 1, nrfailed: 2 });
    expect(main).toMatchObject({ haserrormsg: true, starttime: null, lastcheckedtime: expect.any(Number) });
    expect((await get("/jobset/app/main")).errormsg).toMatch(/in job broken:[^]*no such luck/);
  });
});

describe("evaluations", () => {
  it("are listed newest first, with their inputs and builds", async () => {
    const list = await get("/jobset/app/main/evals");

    expect(list).toMatchObject({ first: "?page=1", last: "?page=1", evals: [{ id: second }, { id: first.id }] });
    expect(await get(`/eval/${first.id}`)).toEqual(list.evals[1]);
    expect(list.evals[1].builds.toSorted()).toEqual(
      ["all", "flaky", "hello"].map((job) => first.job(job).build).sort(),
    );
    expect(list.evals[1].jobsetevalinputs).toEqual({
      src: { type: "git", uri: repository.url, revision: firstRevision, value: null, dependency: null },
      greeting: { type: "string", uri: null, revision: null, value: "hi", dependency: null },
    });
    expect(await get("/jobset/app/main/evals?page=2")).toMatchObject({ evals: [], previous: "?page=1" });
  });

  it("give their builds, and the store paths of the successful ones", async () => {
    const builds = await get(`/eval/${second}/builds`);

    expect(builds.map(({ job, finished, buildstatus }) => [job, finished, buildstatus])).toEqual([
      ["all", 1, 2],
      ["flaky", 1, 1],
      ["hello", 1, 0],
      ["slow", 0, null],
    ]);
    expect(await get(`/eval/${second}/store-paths`)).toEqual([latest.hello.outputs.out]);
  });
});

describe("builds", () => {
  it("have Hydra's fields", async () => {
    const { build: id, drvPath, outputs } = latest.hello;
    const build = await get(`/build/${id}`);

    expect(build).toMatchObject({ id, project: "app", jobset: "main", job: "hello", nixname: "hello-2", priority: 7 });
    expect(build).toMatchObject({ system: LOCAL_SYSTEM, drvpath: drvPath, jobsetevals: [second] });
    expect(build.buildoutputs).toEqual({ out: { path: outputs.out } });
    const times = [Date.now() / 1000 - 600, build.timestamp, build.starttime, build.stoptime, Date.now() / 1000];
    expect(times).toEqual(times.toSorted((a, b) => a - b));
  });

  it("have their products, metrics and release name, also in lists", async () => {
    const build = await get(`/build/${latest.hello.build}`);
    const path = `${latest.hello.outputs.out}/note.txt`;
    const sha256hash = createHash("sha256").update("hi\n").digest("hex");

    expect(build).toMatchObject({ releasename: "hello-2.0", buildmetrics: { time: { value: 1.5, unit: "s" } } });
    expect(build.buildproducts).toEqual({
      1: { type: "file", subtype: "doc", name: "note.txt", path, defaultpath: "", filesize: 3, sha256hash },
    });
    expect(await get(`/eval/${second}/builds`)).toContainEqual(build);
  });

  it("serve a product by its number, and by way of the latest", async () => {
    const download = `/build/${latest.hello.build}/download`;

    for (const path of [download, `${download}/1`]) expect(await target(path)).toBe(`${download}/1/note.txt`);
    expect(await (await fetch(`${farm.url}/job/app/main/hello/latest/download/1`)).text()).toBe("hi\n");
    expect((await stranger("GET", `${download}/2/note.txt`)).json.error).toContain("no product");
  });

  it("name their constituents, and lead to their logs", async () => {
    const constituents = await get(`/build/${latest.all.build}/constituents`);
    expect(constituents.map(({ id }) => id)).toEqual([latest.flaky.build, latest.hello.build]);
    expect(await get(`/build/${latest.hello.build}/constituents`)).toEqual([]);

    for (const path of ["log", "log/raw"]) {
      expect(await (await fetch(`${farm.url}/build/${latest.hello.build}/${path}`)).text()).toBe("hello log\n");
    }
  });

  it("are in the status while they run", async () => {
    expect(await get("/status")).toMatchObject([{ job: "slow", starttime: expect.any(Number), stoptime: null }]);
  });

  it("are found by parts of their paths, as projects and jobsets are by their words", async () => {
    expect(await get(`/search?query=${basename(latest.hello.outputs.out)}`)).toMatchObject({
      builds: [{ id: latest.hello.build }],
      buildsdrv: [],
    });
    expect(await get("/search?query=HELLO&limit=1")).toMatchObject({ buildsdrv: [{ id: latest.hello.build }] });
    expect(await get("/search?query=friday")).toMatchObject({ projects: [{ name: "app" }], jobsets: [], builds: [] });
    expect((await get("/search?query=branch")).jobsets).toMatchObject([{ name: "main" }]);
    expect((await stranger("GET", "/search?query=")).status).toBe(400);
  });
});

describe("redirects and shields", () => {
  const JOB = "/job/app/main";

  it("lead to the latest success, or to the latest whose evaluation has finished", async () => {
    expect(await stranger("GET", `${JOB}/hello/latest`)).toMatchObject({
      status: 302,
      location: `/build/${latest.hello.build}`,
    });
    expect(await target(`${JOB}/flaky/latest`)).toBe(`/build/${first.job("flaky").build}`);
    expect(await target(`${JOB}/hello/latest-for/${LOCAL_SYSTEM}`)).toBe(`/build/${latest.hello.build}`);
    expect(await target(`${JOB}/hello/latest-finished`)).toBe(`/build/${first.job("hello").build}`);
    expect(await target("/jobset/app/main/latest-eval")).toBe(`/eval/${first.id}`);
    expect(await target(`/eval/${second}/job/flaky`)).toBe(`/build/${latest.flaky.build}`);
  });

  it("pass on the rest of the address", async () => {
    expect(await target(`${JOB}/hello/latest/download/1/a%20b%3F/`)).toBe(
      `/build/${latest.hello.build}/download/1/a%20b%3F/`,
    );
    expect(await target("/jobset/app/main/latest-eval/job/hello?x=1")).toBe(`/eval/${first.id}/job/hello?x=1`);
  });

  it("answer 404 where there is nothing to lead to", async () => {
    const paths = [`${JOB}/slow/latest`, `${JOB}/hello/latest-for/mips-linux`, `${JOB}/slow/shield`, "/build/999999"];
    for (const path of [...paths, `/eval/${second}/job/broken`, "/job/app/other/hello/latest"]) {
      expect(await stranger("GET", path), path).toMatchObject({ status: 404, json: { error: expect.any(String) } });
    }
  });

  it("show how a job's last finished build ended", async () => {
    expect(await get(`${JOB}/hello/shield`)).toEqual({
      schemaVersion: 1,
      label: "hydra build",
      message: "passing",
      color: "green",
    });
    expect(await get(`${JOB}/flaky/shield`)).toMatchObject({ message: "failing", color: "red" });
  });
});

describe("a browser", () => {
  const browser = visitor(farm, { accept: "text/html,application/xhtml+xml,*/*;q=0.8" });

  it.each([
    ["/project/app", "/"],
    ["/jobset/app/main", "/projects/app/jobsets/main"],
    ["/jobset/app/main/evals", "/projects/app/jobsets/main"],
    ["/job/app/main/a.%22b%2Fc%22", "/projects/app/jobsets/main/jobs/a.%22b%2Fc%22"],
    ["/eval/1", "/evaluations/1"],
    ["/build/1", "/builds/1"],
    ["/build/1/log", "/builds/1"],
    ["/status", "/queue"],
    ["/search?query=hello", "/"],
  ])("is sent from %s to %s", async (path, page) => {
    expect(await target(path, browser)).toBe(page);
  });

  it("is what every client of a job's own address is taken for", async () => {
    expect(await target("/job/app/main/hello")).toBe("/projects/app/jobsets/main/jobs/hello");
  });

  it("gets the dashboard at the root, unless its Content-Type asks for JSON", async () => {
    for (const ask of [browser, visitor(farm)]) expect((await ask("GET", "/")).text).toContain("<html");
    expect((await browser("GET", "/", undefined, { "content-type": "application/json" })).text).toMatch(
      /^\[\{"name":"app"/,
    );
  });
});

describe("a push", () => {
  const PUSH = "/api/push?jobsets=app:main,app:flake,app:unknown";

  it("triggers the enabled jobsets that it names, by POST, by PUT, or by GET with a token", async () => {
    for (const [ask, method] of [
      [keeper, "POST"],
      [keeper, "PUT"],
      [admin, "GET"],
    ]) {
      expect(await ask(method, PUSH)).toMatchObject({ status: 200, json: { jobsetsTriggered: ["app:main"] } });
    }
    expect((await checked("app:main")).evaluation).toBe(second);

    await keeper("POST", `${PUSH}&force=1`);
    expect((await checked("app:main")).evaluation).toBeGreaterThan(second);
  });

  it("is refused to a cookie on a GET, to another site, and beyond the caller's projects", async () => {
    await admin("PUT", "/project/theirs", { visible: true });

    expect((await keeper("GET", PUSH)).status).toBe(403);
    expect((await keeper("POST", PUSH, undefined, { origin: "https://example.org" })).status).toBe(403);
    expect((await keeper("POST", `${PUSH},theirs:main`)).status).toBe(403);
    expect((await keeper("POST", `${PUSH}&repos=x`)).json.error).toContain("repos");
  });
});

describe("a branch that the jobset follows", () => {
  it("is never the latest", async () => {
    await repository.git("checkout", "-b", "feature");
    await repository.commit(jobs(3));
    await farm.api("PATCH", route("app:main"), { branches: ["feature"] });
    const branch = await waitFor("the branch to be built", async () => {
      const { items } = await farm.api("GET", "/evaluations?ref=refs/heads/feature");
      return items.find(({ finished }) => finished);
    });

    expect(await target("/job/app/main/hello/latest")).toBe(`/build/${latest.hello.build}`);
    expect(await target("/jobset/app/main/latest-eval")).toBe(`/eval/${first.id}`);
    expect((await get("/jobset/app/main/evals")).evals.map(({ id }) => id)).not.toContain(branch.id);
  });
});

describe("kiln import hydra", async () => {
  const git = { type: "git", value: "https://example.org/lib.git main", emailresponsible: false };
  const file = { ...FLAKE, enabled: 1, visible: true, type: 0, flake: "", nixexprinput: "src", nixexprpath: "ci.nix" };
  const declarative = { file: "spec.json", type: "git", value: git.value };
  const lib = {
    name: "lib",
    displayname: "Lib",
    enabled: true,
    hidden: false,
    jobsets: ["main", "mailed", "hg", "disk", "gone"],
  };
  const answers = {
    "/": [lib, { name: "declared", enabled: true, hidden: false, declarative, jobsets: [".jobsets", "pr-1"] }],
    "/project/lib": lib,
    "/jobset/lib/main": { ...file, name: "main", errormsg: "e".repeat(2 ** 21), inputs: { src: git } },
    "/jobset/lib/mailed": { ...file, name: "mailed", enableemail: true, inputs: { src: git } },
    "/jobset/lib/hg": { ...file, name: "hg", inputs: { src: { ...git, type: "hg" } } },
    "/jobset/lib/disk": { ...file, name: "disk", inputs: { src: { type: "path", value: repository.dir } } },
  };
  const hydra = await serve(({ url }, response) => {
    response.writeHead(answers[url] ? 200 : 404).end(JSON.stringify(answers[url] ?? { error: "It is gone" }));
  });
  async function run(...options) {
    const { code, stdout } = await farm.kiln(["import", "hydra", hydra, "--json", ...options]);
    const { results } = JSON.parse(stdout);
    return {
      code,
      ...Object.fromEntries(results.map(({ subject, outcome, notes }) => [subject, [outcome, ...notes].join(": ")])),
    };
  }
  const left = (copied) => ({
    code: 1,
    lib: copied,
    "lib:main": copied,
    "lib:mailed": expect.stringMatching(`^${copied}: enableemail: .*kiln notify mail lib`),
    "lib:hg": expect.stringMatching(/^refused: .*"hg"/),
    "lib:disk": expect.stringMatching(/^refused: .*--allow-local-inputs/),
    "lib:gone": expect.stringMatching(/^refused: .*404: It is gone/),
  });

  it("changes nothing on a dry run", async () => {
    expect(await run("--dry-run", "--project", "lib")).toEqual(left("would-copy"));
    expect((await admin("GET", "/project/lib")).status).toBe(404);
  });

  it("copies projects and jobsets disabled, and lists what it left", async () => {
    expect(await run()).toEqual({ ...left("copied"), declared: "copied" });

    expect(await get("/project/lib")).toMatchObject({
      displayname: "Lib",
      enabled: false,
      jobsets: ["mailed", "main"],
    });
    expect(await get("/project/declared")).toMatchObject({ enabled: false, declarative });
    expect(await get("/jobset/lib/main")).toMatchObject({ ...file, enabled: 0, inputs: { src: git } });
  });

  it("leaves what exists as it is when it is run again", async () => {
    await farm.api("PATCH", route("lib:main"), { shares: 3 });

    expect(await run()).toEqual({ ...left("exists"), "lib:mailed": "exists", declared: "exists" });
    expect((await jobset("lib:main")).shares).toBe(3);
  });

  it("says so when it cannot read the Hydra", async () => {
    const { code, stderr } = await farm.kiln(["import", "hydra", `${hydra}/elsewhere`]);
    expect([code, stderr]).toEqual([2, expect.stringContaining("/elsewhere/ answered 404")]);
  });
});
