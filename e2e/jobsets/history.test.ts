import type { Evaluation, JobChange } from "@kiln/contracts";
import { createRepository, openGate, release, serveOverHttp, startedOn, waitFor } from "@kiln/testkit";
import { describe, expect, it } from "vitest";
import { startHolds, startJobsetFarm } from "./jobsets.fixture";

const holds = await startHolds();
const { farm, machine, kiln, add, built, rebuilt, checked, finished, jobset, evaluations, trigger } =
  await startJobsetFarm({ KILN_ALLOWED_URIS: holds.prefix });

const hello = (name: string) => release(`{ hello = plain "${name}" [ ]; }`);
const revisions = async (address: string) => (await evaluations(address)).map(({ inputs }) => inputs.src?.revision);

describe("a jobset", () => {
  it("that is polled has each new commit evaluated, and nothing in between", async () => {
    const repository = await createRepository(hello("polled-1"));
    const first = await repository.head();
    await add("when:polled", repository.dir, "--poll", "1");
    await built("when:polled");
    const { checkedAt } = await jobset("when:polled");
    await waitFor("a poll that finds nothing", async () => (await jobset("when:polled")).checkedAt !== checkedAt);

    const second = await repository.commit(hello("polled-2"));

    await waitFor("the new commit to be built", () => startedOn(machine).includes("polled-2"));
    expect(await revisions("when:polled")).toEqual([second, first]);
    await kiln("jobset", "disable", "when:polled");
  });

  it("with unchanged inputs is evaluated again only by force, and keeps its builds", async () => {
    await add("when:unchanged", (await createRepository(hello("unchanged"))).dir);
    const first = await built("when:unchanged");

    await kiln("jobset", "evaluate", "when:unchanged");
    expect(await evaluations("when:unchanged")).toHaveLength(1);

    const forced: unknown = JSON.parse(
      await kiln("jobset", "evaluate", "when:unchanged", "--force", "--wait", "--json"),
    );
    expect(forced).toMatchObject({ jobs: [{ name: "hello", build: first.job("hello").build }] });
    expect(await evaluations("when:unchanged")).toHaveLength(2);
  });

  it("answers a burst of triggers with one further evaluation, of the last commit", async () => {
    const repository = await createRepository(release(`{ hello = plain ${holds.hold("burst")} [ ]; }`));
    const first = await repository.head();
    await add("when:burst", repository.dir);
    await holds.reached("burst");

    for (const n of [1, 2, 3, 4, 5]) {
      await repository.commit(hello(`burst-${n}`));
      await Promise.all([trigger("when:burst"), trigger("when:burst", true)]);
    }
    holds.free("burst");

    expect((await built("when:burst")).inputs.src?.commits).toHaveLength(5);
    expect(await revisions("when:burst")).toEqual([await repository.head(), first]);
  });

  it("that is one-shot is disabled by its evaluation, until it is enabled again", async () => {
    const repository = await createRepository(hello("once"));
    expect(await kiln("jobset", "add", repository.dir, "-p", "when", "--name", "once", "--one-shot")).toMatch(/^1 job/);
    await repository.commit(hello("twice"));

    await expect(trigger("when:once")).rejects.toThrow("The jobset when:once is disabled");

    await kiln("jobset", "enable", "when:once");
    expect(await (await built("when:once")).output("hello")).toBe("twice");
    expect((await jobset("when:once")).enabled).toBe(false);
  });

  it("of a disabled project is not looked at until the project is enabled", async () => {
    const served = await serveOverHttp(await createRepository(hello("resting")));
    await kiln("project", "add", "resting", "--disabled");

    const { stderr } = await farm.kiln(["jobset", "add", served.url, "--project", "resting"]);

    expect(stderr).toContain("not evaluated while its project is disabled");
    expect(served.requests()).toBe(0);
    await kiln("project", "enable", "resting");
    expect((await built("resting:main")).statuses).toEqual({ hello: "succeeded" });
  });
});

describe("an evaluation", () => {
  it("knows its commits, and which jobs are new, removed, newly failing and fixed", async () => {
    const jobs = (own: string, failing: string) =>
      release(`builtins.mapAttrs (name: _: drv name (if name == "${failing}" then "exit 1" else "touch $out") { })
        { same = 0; breaks = 0; mends = 0; ${own} = 0; }`);
    const repository = await createRepository(jobs("leaves", "mends"));
    await add("history:main", repository.dir);
    const first = await built("history:main");
    await repository.commit({ "release.nix": "{ cut short" }, "Break the expression");
    await trigger("history:main");
    await waitFor("the syntax error", async () => (await checked("history:main")).error?.includes("syntax error"));
    const revision = await repository.commit(jobs("arrives", "breaks"), "Change \u001b[31mthe jobs");

    const second = await rebuilt("history:main");

    expect(second.previous).toBe(first.id);
    expect(second.job("same").build).toBe(first.job("same").build);
    expect(second.inputs.src?.commits).toMatchObject([
      { revision, author: "Ada Lovelace" },
      { subject: "Break the expression" },
    ]);
    const shown = await kiln("evaluation", "show", String(second.id));
    expect(shown).toMatch(new RegExp(`Commits in src:\n  ${revision.slice(0, 12)} +Ada Lovelace +Change .*the jobs`));
    expect(shown).toMatch(/New:\n {2}arrives.*Removed:\n {2}leaves.*Newly failing:\n {2}breaks.*Fixed:\n {2}mends/s);
    expect(shown).not.toContain("\u001b");
    const { items } = await farm.api<{ items: JobChange[] }>("GET", `/evaluations/${second.id}/changes?change=fixed`);
    expect(items).toMatchObject([{ name: "mends", previousStatus: "failed", status: "succeeded" }]);
    const listed: { evaluations: Evaluation[] } = JSON.parse(
      await kiln("evaluation", "list", "history:main", "--json"),
    );
    expect(listed.evaluations.map(({ status }) => status)).toEqual(["evaluated", "failed", "evaluated"]);
  });
});

describe("deleting", () => {
  it("a jobset that is evaluating and building leaves a shared step to the other jobset", async () => {
    const shared = `shared = drv "shared" "\${gate "shared"}; touch $out" { };`;
    await add("gone:main", (await createRepository(release(`{ ${shared} z = ${holds.hold("gone")}; }`))).dir);
    await waitFor("the shared step to start", () => startedOn(machine).includes("shared"));
    await kiln("jobset", "add", (await createRepository(release(`{ ${shared} }`))).dir, "--project", "stays");

    await kiln("jobset", "delete", "gone:main");
    await openGate("shared", machine);

    const { evaluation } = await checked("stays:main");
    expect((await finished(Number(evaluation))).statuses).toEqual({ shared: "succeeded" });
    expect(startedOn(machine).filter((name) => name === "shared")).toHaveLength(1);
    expect(await evaluations("gone:main")).toEqual([]);
  });

  it("a project takes its jobsets along", async () => {
    expect(await kiln("jobset", "list")).toMatch(/^stays:main +enabled/m);

    await kiln("project", "delete", "stays", "--yes");

    expect(await kiln("project", "list")).not.toContain("stays");
    await expect(kiln("jobset", "show", "stays:main")).rejects.toThrow(/status 2:\nerror: There is no project stays/);
  });
});

describe("kiln jobset add", () => {
  it("refuses a name that is taken, and leaves no project behind when it is refused", async () => {
    await expect(add("history:main", "/elsewhere")).rejects.toThrow("The jobset history:main exists");
    await expect(add("refused:main", "ext::true")).rejects.toThrow(/status 2:\nerror: .*ext::/);
    expect(await kiln("project", "list")).not.toContain("refused");
  });
});
