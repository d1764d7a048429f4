import type { Evaluation, ForgeKind, Job, JobChange, OutgoingMessage, Page } from "@kiln/contracts";
import { addUser, openGate, startedOn, waitFor } from "@kiln/testkit";
import { afterEach, describe, expect, it } from "vitest";
import { startHolds, startJobsetFarm } from "../jobsets/jobsets.fixture";
import { deletionHook, FARM_SECRET, pushHook, pullRequestHook, send } from "./hooks.fixture";
import { APP_ID, startForge, TOKEN, type PullRequest } from "./stand-in.fixture";
import { startTeam } from "./team.fixture";

const holds = await startHolds();
const kit = await startJobsetFarm({ KILN_WEBHOOK_SECRETS: FARM_SECRET, KILN_ALLOWED_URIS: holds.prefix });
const { farm, machine, kiln, jobset, evaluations } = kit;
const forges = {
  github: await startForge("github"),
  gitlab: await startForge("gitlab"),
  gitea: await startForge("gitea"),
};
const { github, gitlab, gitea } = forges;

const one = (name: string) => `{ job = plain "${name}" [ ]; }`;
const gated = (name: string) => `drv "${name}" "\${gate "${name}"}; echo > $out" { }`;
const started = (name: string) => waitFor(`${name} to start`, () => startedOn(machine).includes(name));
const states = (statuses: { state: string }[]) => statuses.map(({ state }) => state);
const evaluationOf = async (project: string, commit: string) =>
  (await evaluations(`${project}:main`)).find(({ inputs }) => inputs.src?.revision === commit);
const jobsOf = async (evaluation: Evaluation | undefined) =>
  (await farm.api<Page<Job>>("GET", `/evaluations/${evaluation?.id}/jobs`)).items;
const messages = async (project: string) =>
  (await farm.api<Page<OutgoingMessage>>("GET", `/projects/${project}/messages`)).items;

afterEach(() => expect(Object.values(forges).flatMap((forge) => forge.violations.splice(0))).toEqual([]));

describe.each([
  ["github", ["pending", "pending", "failure", "failure"], "error"],
  ["gitea", ["pending", "pending", "failure", "failure"], "error"],
  ["gitlab", ["pending", "running", "failed", "failed"], "canceled"],
] as const)("with %s", (kind, expected, cancelled) => {
  let team: Awaited<ReturnType<typeof startTeam>>;

  it("a push is built, and the forge is told in order what became of it, with links to the cause", async () => {
    team = await startTeam(kit, forges[kind], kind, { requests: true, branches: ["release-*"] });
    if (kind === "gitlab") gitlab.obstacles.push("conflict");
    const commit = await team.commit(
      "refs/heads/main",
      `{ good = plain "good-${kind}" [ ]; bad = drv "bad" "exit 1" { }; }`,
    );

    const answer = await send(farm, pushHook(kind, team.repository.url, "main", commit));

    expect(answer).toMatchObject({ status: 200, jobsetsTriggered: [`${kind}:main`] });
    await waitFor("the failed job's status", () =>
      team.statuses(commit).some(({ context }) => context.endsWith("/bad")),
    );
    const evaluation = await evaluationOf(kind, commit);
    const [bad] = await jobsOf(evaluation);
    expect(states(team.statuses(commit))).toEqual(expected);
    expect(team.statuses(commit).slice(2)).toMatchObject([
      { context: team.context, description: "1 of 2 jobs failed", url: `${farm.url}/evaluations/${evaluation?.id}` },
      { context: `${team.context}/bad`, url: `${farm.url}/builds/${bad?.build}` },
    ]);
    expect(startedOn(machine)).toContain(`good-${kind}`);
  });

  it("a pull request and a branch that go away have their builds cancelled, and leave the list", async () => {
    const request = await team.pullRequest(1, { jobs: `{ job = ${gated(`request-${kind}`)}; }` });
    const branch = await team.push(`{ job = ${gated(`branch-${kind}`)}; }`, "release-1");
    await Promise.all([started(`request-${kind}`), started(`branch-${kind}`)]);
    expect(await team.refs()).toMatchObject([
      { kind: "branch", name: "release-1", head: branch },
      { kind: "request", number: 1, title: "A change", author: "author", target: "main", fork: false },
    ]);

    await team.pullRequest(1, { open: false });
    await team.repository.git("branch", "-D", "release-1");
    await send(farm, deletionHook(kind, team.repository.url, "release-1"));

    for (const commit of [request.head, branch]) {
      expect(await team.final(commit)).toMatchObject({
        state: cancelled,
        description: expect.stringMatching(/closed/),
      });
      expect(await jobsOf(await evaluationOf(kind, commit))).toMatchObject([{ status: "cancelled" }]);
    }
    // The webhook that opened it may come late.
    await send(farm, pullRequestHook(kind, team.repository.url, request));
    expect(await team.refs()).toEqual([]);
  });

  it("pull requests and branches whose webhooks were lost are found by polling, and so is their removal", async () => {
    const own = await team.changePullRequest(2, { jobs: one(`lost-${kind}`) });
    await team.changePullRequest(3, { jobs: one("stranger"), fork: true });
    await team.changePullRequest(4, { jobs: one("elsewhere"), target: "other" });
    await team.repository.git("branch", "release-2", own.head);
    await team.repository.git("branch", "other", own.head);

    await farm.api("PATCH", team.route, { pollSeconds: 1 });

    await team.awaitStatus(own.head, /success/);
    const found = (await team.refs()).map(({ number, name, awaitsApproval }) => [number ?? name, awaitsApproval]);
    expect(found.sort()).toEqual([
      [2, false],
      [3, true],
      ["release-2", false],
    ]);
    await team.changePullRequest(2, { open: false });
    await team.repository.git("branch", "-D", "release-2");
    await waitFor("only the fork to be left", async () => (await team.refs()).length === 1);
    await farm.api("PATCH", team.route, { enabled: false });
  });
});

describe("a commit's status", () => {
  let team: Awaited<ReturnType<typeof startTeam>>;

  it("is final when no derivation has changed, and when every result is cached, also from a GitHub App", async () => {
    team = await startTeam(kit, github, "statuses");
    await farm.api("PATCH", "/projects/statuses/forge", { credential: { appId: APP_ID, privateKey: github.appKey } });
    const before = startedOn(machine);

    for (const jobs of [`{ base = plain "base" [ ]; }`, `{ renamed = plain "base" [ ]; }`]) {
      expect(await team.final(await team.push(jobs))).toMatchObject({
        state: "success",
        description: "1 job succeeded",
      });
    }
    expect(startedOn(machine)).toEqual(before);
  });

  it("says that it failed to evaluate, or was skipped for a newer one", async () => {
    const held = await team.push(`{ job = plain ${holds.hold("held")} [ ]; }`);
    await holds.reached("held");
    const skipped = await team.push(one("skipped"));
    const broken = await team.push(`throw "no way 🙁 ${"long ".repeat(100)}"`);
    expect(await team.awaitStatus(skipped, /pending/)).toMatchObject({ description: "Queued" });

    holds.free("held");

    expect(await team.final(held)).toMatchObject({ state: "success" });
    expect(await team.final(skipped)).toMatchObject({
      state: "error",
      description: "Skipped in favour of a newer commit",
    });
    expect(await team.final(broken)).toMatchObject({
      state: "error",
      description: expect.stringMatching(/^The evaluation failed: .*no way/),
    });
  });

  it("turns green with its job's when a restart mends the build", async () => {
    const commit = await team.push(`{ flaky = drv "flaky" "test -e /shared/gate-mended; echo > $out" { }; }`);
    await team.awaitStatus(commit, /failure/);
    await openGate("mended", machine);

    await farm.api("POST", `/builds/${(await jobsOf(await evaluationOf("statuses", commit)))[0]?.build}/restart`);

    const ofJob = () => states(team.statuses(commit).filter(({ context }) => context === `${team.context}/flaky`));
    await waitFor("the job's second status", () => ofJob().length === 2);
    expect(ofJob()).toEqual(["failure", "success"]);
    expect(states(team.summaries(commit)).slice(2)).toEqual(["failure", "pending", "success"]);
  });

  it("is one summary and ten others for two thousand failed jobs, within the rate limit", async () => {
    github.obstacles.push("retry-after", "last-of-window");
    const commit = await team.push(`let bad = drv "bad" "exit 1" { }; in
      builtins.listToAttrs (builtins.genList (n: { name = "job\${toString (1000 + n)}"; value = bad; }) 2000)`);

    await team.final(commit);
    await waitFor("every message to be sent", async () =>
      (await messages("statuses")).every(({ status }) => status === "sent"),
    );

    expect(team.statuses(commit).map(({ context, state }) => `${context.replace(team.context, "")} ${state}`)).toEqual([
      ...[" pending", " pending", " failure"],
      ...Array.from({ length: 10 }, (_, n) => `/job${1000 + n} failure`),
    ]);
    expect(team.summaries(commit).at(-1)?.description).toBe("2000 of 2000 jobs failed");
    expect(github.obstacles).toEqual([]);
  });

  it("waits for a wrong token to be mended, and shows no secret meanwhile", async () => {
    await farm.api("PATCH", "/projects/statuses/forge", { credential: { token: "a-wrong-token" } });
    const commit = await team.push(one("base"));
    await waitFor("a refusal", async () => (await messages("statuses")).some(({ error }) => error?.includes("401")));

    const shown = (await kiln("notify", "log", "statuses")) + (await kiln("forge", "show", "statuses"));
    expect(shown).toMatch(/401: Bad credentials.*Check that the project's credential/);
    expect(shown + JSON.stringify(await farm.api("GET", "/audit")) + farm.output()).not.toMatch(
      /a-wrong-token|PRIVATE KEY/,
    );

    await farm.api("PATCH", "/projects/statuses/forge", { credential: { token: TOKEN } });
    await team.awaitStatus(commit, /success/);
  });

  it("that a token without access lost is sent with the next token, also to a renamed repository", async () => {
    github.hidden = true;
    const commit = await team.push(one("base"));
    await waitFor("the result to be dropped", async () =>
      (await messages("statuses")).some(({ status, summary }) => status === "dropped" && summary.endsWith("succeeded")),
    );
    github.hidden = false;
    github.moved.set("acme/statuses", "acme/renamed");

    await farm.api("PATCH", "/projects/statuses/forge", { credential: { token: TOKEN } });

    await team.awaitStatus(commit, /success/);
    expect(states(team.summaries(commit))).toEqual(["success"]);
  });

  it("does not stay pending when the jobset is deleted", async () => {
    const commit = await team.push(`{ job = ${gated("deleted")}; }`);
    await started("deleted");

    await farm.api("DELETE", team.route);

    expect(await team.final(commit)).toMatchObject({
      state: "error",
      description: "Cancelled: the jobset was deleted",
    });
  });
});

describe("a pull request", () => {
  let team: Awaited<ReturnType<typeof startTeam>>;

  it("is compared with its target branch, and is not the jobset's latest", async () => {
    team = await startTeam(kit, gitea, "lanes");
    await kiln("jobset", "set", "lanes:main", "--requests", "--branch-pattern", "stable/*");
    const stable = await team.push(`{ stable = plain "stable" [ ]; }`, "stable/1");
    await team.final(stable);
    const intoMain = await team.pullRequest(1, { jobs: `throw "broken"` });
    const intoStable = await team.pullRequest(2, { jobs: `{ stable = drv "bad" "exit 1" { }; }`, target: "stable/1" });
    await Promise.all([team.final(intoMain.head), team.final(intoStable.head)]);

    const { items } = await farm.api<Page<Evaluation>>("GET", "/evaluations?project=lanes&ref=refs/pull/2/head");

    expect(items).toMatchObject([{ previous: (await evaluationOf("lanes", stable))?.id }]);
    const changes = await farm.api<Page<JobChange>>("GET", `/evaluations/${items[0]?.id}/changes`);
    expect(changes.items).toMatchObject([{ name: "stable", change: "newly-failing" }]);
    expect(await evaluationOf("lanes", intoMain.head)).toMatchObject({ previous: team.first.id });
    expect(await jobset("lanes:main")).toMatchObject({ evaluation: team.first.id, error: null });
    expect(await farm.api("GET", "/evaluations?project=lanes&ref=own")).toMatchObject({
      items: [{ id: team.first.id }],
    });
  });

  it("with a new push has what only the old commit needed cancelled, and keeps the running build that both share", async () => {
    const old = await team.pullRequest(3, { jobs: `{ kept = ${gated("kept")}; dropped = ${gated("dropped")}; }` });
    await Promise.all([started("kept"), started("dropped")]);

    const newer = await team.pullRequest(3, {
      jobs: `builtins.seq ${holds.hold("newer")} { kept = ${gated("kept")}; }`,
    });
    await holds.reached("newer");
    // Meanwhile, another pull request is evaluated and built to the end.
    await team.final((await team.pullRequest(1, { jobs: one("base") })).head);
    holds.free("newer");

    const statuses = async () => (await jobsOf(await evaluationOf("lanes", old.head))).map(({ status }) => status);
    await waitFor("the old build to be cancelled", async () => (await statuses())[0] === "cancelled");
    expect(await statuses()).toEqual(["cancelled", "building"]);
    expect(await evaluationOf("lanes", old.head)).toMatchObject({ superseded: true });
    await openGate("kept", machine);
    expect(await team.final(newer.head)).toMatchObject({ state: "success" });
    expect(await team.final(old.head)).toMatchObject({
      state: "error",
      description: "Cancelled in favour of a newer commit",
    });
    expect(startedOn(machine).filter((name) => name === "kept")).toHaveLength(1);
  });

  it("that closes spares a build of a branch, which only --cancel gives up for a newer push", async () => {
    const jobs = `{ both = ${gated("both")}; }`;
    const request = await team.pullRequest(4, { jobs: `${jobs} // { alone = ${gated("alone")}; }` });
    const older = await team.push(jobs);
    await Promise.all([started("both"), started("alone")]);
    await team.final(await team.push(one("base")));

    await team.pullRequest(4, { open: false });

    const statuses = async () => (await jobsOf(await evaluationOf("lanes", request.head))).map(({ status }) => status);
    await waitFor("its own build to be cancelled", async () => (await statuses())[0] === "cancelled");
    expect(await statuses()).toEqual(["cancelled", "building"]);
    await kiln("jobset", "set", "lanes:main", "--cancel", "both");
    await team.push(one("stable"));
    expect(await team.final(older)).toMatchObject({ state: "error" });
  });

  it("from a fork waits for a maintainer to approve each commit, unless the project trusts forks", async () => {
    const maintainer = await addUser(farm, "maintainer", { lanes: "maintainer" });
    const approve = (commit: string) =>
      farm.kiln(["request", "approve", "lanes:main", "5", commit], { env: { KILN_TOKEN: maintainer.token } });
    const reviewed = await team.pullRequest(5, { jobs: one("reviewed"), fork: true, title: "<b>\u001b[2J\0--help" });
    expect(await team.awaitStatus(reviewed.head, /pending/)).toMatchObject({
      description: expect.stringMatching(/^Waiting for a maintainer to approve/),
      url: expect.stringMatching(/\/jobsets\/main\?ref=refs%2F[\w-]+%2F5%2Fhead$/),
    });
    expect(await kiln("request", "list", "lanes:main")).toMatch(/^5 +needs approval .* <b> \[2J --help$/m);

    // The pull request gets a new commit before Kiln receives a webhook for it.
    const unreviewed = await team.changePullRequest(5, { jobs: one("unreviewed") });
    expect((await approve(reviewed.head)).code).toBe(0);
    await team.awaitStatus(reviewed.head, /success/);
    await team.pullRequest(5, {});

    expect((await team.awaitStatus(unreviewed.head, /pending/)).description).toMatch(/^Waiting/);
    expect((await approve(reviewed.head)).stderr).toContain(`is at ${unreviewed.head}`);
    expect(await evaluationOf("lanes", unreviewed.head)).toBeUndefined();
    expect(await farm.api("GET", "/projects/lanes/audit?limit=1")).toMatchObject({
      items: [{ user: "maintainer", action: `Approve commit ${reviewed.head} of pull request 5 in lanes:main` }],
    });

    await kiln("forge", "set", "lanes", "--trust-forks");
    await team.awaitStatus(unreviewed.head, /success/);
    expect(states(team.summaries(unreviewed.head))).not.toContain("error");
  });

  it("whose commit cannot be fetched says so, and holds up no other", async () => {
    const lost = { ...(await team.changePullRequest(6, { open: false })), open: true, head: "1".repeat(40) };
    team.repository.requests.set(6, lost);
    await send(farm, pullRequestHook("gitea", team.repository.url, lost));

    await team.awaitStatus((await team.pullRequest(7, { jobs: one("base") })).head, /success/);

    await waitFor("its error", async () =>
      (await team.refs()).find(({ number }) => number === 6)?.error?.includes("has no commit"),
    );
    await waitFor("its statuses to be given up", async () =>
      (await messages("lanes")).some(
        ({ status, summary }) => status === "dropped" && summary.includes("Not evaluated"),
      ),
    );
    expect(new Set(gitea.violations.splice(0))).toEqual(new Set(["No such commit"]));
  });
});

describe("a webhook with the farm-wide secret", () => {
  let team: Awaited<ReturnType<typeof startTeam>>;
  const settled = (number: number, head: string) =>
    waitFor(`pull request ${number} to be checked at ${head}`, async () =>
      (await team.refs()).find((ref) => ref.number === number && ref.head === head && !ref.pending),
    );
  const claim = (request: PullRequest, changes: Partial<PullRequest>, kind: ForgeKind = "github") =>
    send(farm, pullRequestHook(kind, team.repository.url, { ...request, fork: false, ...changes }));
  const WAITS = { fork: true, awaitsApproval: true, evaluation: null };

  it("cannot pass a fork's commit off as the repository's own", async () => {
    team = await startTeam(kit, github, "hearsay", { requests: true, branches: ["stable/*"] });
    const fork = await team.pullRequest(1, { jobs: one("foreign"), fork: true });
    await team.final(await team.push(one("base"), "stable/1"));

    for (const branch of ["main", "stable/1", "stable/new", "stable/../../pull/1/head"]) {
      await send(farm, pushHook("github", team.repository.url, branch, fork.head));
    }
    const about = { repository: { clone_url: team.repository.url, default_branch: "main" } };
    await send(farm, {
      kind: "github",
      event: "push",
      payload: { ...about, ref: "refs/pull/1/head", after: fork.head },
    });
    const comment = { body: `kiln request approve hearsay:main 1 ${fork.head}`, author_association: "OWNER" };
    await send(farm, { kind: "github", event: "issue_comment", payload: { ...about, issue: { number: 1 }, comment } });
    await claim(fork, {});
    await claim(fork, { number: 2 });
    await claim(fork, { number: 3 }, "gitlab");

    for (const number of [1, 2, 3]) expect(await settled(number, fork.head)).toMatchObject(WAITS);
    await kit.checked("hearsay:main");
    await waitFor("the branches to be checked", async () => (await team.refs()).every(({ pending }) => !pending));
    expect(await evaluationOf("hearsay", fork.head)).toBeUndefined();
  });

  it("has a pull request from a branch built with no credential, but not the fork's commit that polling moves it to", async () => {
    await kiln("forge", "remove", "hearsay");
    const fork = await team.changePullRequest(4, { jobs: one("foreign-too"), fork: true });
    const own = await team.commit("refs/heads/topic", one("topic"));

    await claim(fork, { head: own });
    expect(await settled(4, own)).toMatchObject({ fork: false, evaluation: expect.any(Number) });
    await kiln("jobset", "set", "hearsay:main", "--poll", "1");

    expect(await settled(4, fork.head)).toMatchObject({ fork: true, awaitsApproval: true });
    expect(await evaluationOf("hearsay", fork.head)).toBeUndefined();
    await kiln("jobset", "set", "hearsay:main", "--poll", "0");
    await kiln("request", "approve", "hearsay:main", "4", fork.head);
    await waitFor("the approved commit to be evaluated", () => evaluationOf("hearsay", fork.head));
  });
});

it("statuses that a forge was down for are delivered later and in order, across a restart of the farm", async () => {
  const team = await startTeam(kit, gitlab, "outage");
  gitlab.down = true;
  const commit = await team.push(one("outage"));
  await kit.built("outage:main");
  await waitFor(
    "three statuses to wait",
    async () => (await messages("outage")).filter(({ status }) => status === "waiting").length === 3,
  );

  await farm.stop();
  gitlab.down = false;
  expect(team.statuses(commit)).toEqual([]);
  await farm.start();

  await team.final(commit);
  expect(states(team.statuses(commit))).toEqual(["pending", "running", "success"]);
});
