import { createRepository, release, serveOverHttp, waitFor } from "@kiln/testkit";
import { expect, test } from "vitest";
import { startHolds, startJobsetFarm } from "../jobsets/jobsets.fixture";

const holds = await startHolds();
const { farm, kiln, add, built, checked, evaluations, finished } = await startJobsetFarm({
  KILN_ALLOWED_URIS: holds.prefix,
  KILN_EVALUATIONS: "2",
  KILN_EVAL_PROCESSES: "1",
});
const quick = await createRepository(release(`{ job = plain "quick" [ ]; }`));

test("another project's evaluation takes the first slot that one of 24 slow branches frees", async () => {
  const slow = await createRepository(release(`{ job = plain "slow" [ ${holds.hold("slow")} ]; }`));
  for (let n = 0; n < 24; n++) await slow.git("branch", `topic-${n}`);
  await farm.api("POST", "/projects", { name: "slow", allowLocalInputs: true });
  await farm.api("POST", "/projects/slow/jobsets", {
    ...{ name: "main", source: { kind: "file", input: "src", file: null }, branches: ["topic-*"], pollSeconds: 0 },
    inputs: { src: { type: "git", value: `${slow.url} main` } },
  });
  try {
    const all = await waitFor("25 evaluations", async () => {
      const found = await evaluations("slow:main");
      return found.length === 25 && found;
    });
    await add("quick:main", quick.url);
    const { evaluation } = await checked("quick:main");
    const waiting = await kiln("evaluation", "show", String(evaluation));

    await farm.api("POST", `/evaluations/${all.find(({ status }) => status === "evaluating").id}/cancel`);

    const started = await waitFor("the next evaluation to start", async () => {
      const { items } = await farm.api("GET", "/evaluations");
      const found = items.filter(({ status }) => status !== "queued");
      return found.length > 2 && found;
    });
    expect(started.map(({ id }) => id)).toContain(evaluation);
    expect((await finished(evaluation)).statuses).toEqual({ job: "succeeded" });
    expect(waiting).toMatch(/Waiting for a free slot: 2 evaluations are running.*KILN_EVALUATIONS.* 24 are queued/);
  } finally {
    await farm.api("DELETE", "/projects/slow");
  }
});

test("a project with 70 jobsets on a repository that hangs holds up no check or scan of another", async () => {
  const hanging = await serveOverHttp(quick);
  hanging.hang(true);
  await farm.api("POST", "/projects", { name: "hanging" });
  const source = { kind: "flake", reference: `git+${hanging.url}` };
  for (let n = 0; n < 70; n++) {
    await farm.api("POST", "/projects/hanging/jobsets", { name: `j${n}`, source, branches: ["*"] });
  }
  try {
    await quick.git("branch", "topic");
    await add("other:main", quick.url);
    await farm.api("PATCH", "/projects/other/jobsets/main", { branches: ["topic"] });

    await waitFor(
      "its source and its branch to be evaluated",
      async () => (await evaluations("other:main")).length === 2,
      30_000,
    );
    expect((await built("other:main")).statuses).toEqual({ job: "succeeded" });
    const { items } = await farm.api("GET", "/jobsets?project=hanging&limit=100");
    expect(items.filter(({ pending }) => pending)).toHaveLength(70);
  } finally {
    await farm.api("DELETE", "/projects/hanging");
    hanging.hang(false);
  }
});

test("a job builds with numbers in its meta that no column holds, and with emoji wherever text is cut", async () => {
  const emoji = "😀".repeat(12_000);
  const huge = "9000000000000000000";
  const repository = await createRepository(release("{ }"));
  await add("odd:main", repository.url);
  await built("odd:main");
  const jobs = ["", "x"].map(
    (odd) => `
      good${odd} = plain "good${odd}" [ ] // { meta = {
        description = "${odd}${emoji}"; maintainers = [ "${odd}${emoji}" ];
        timeout = ${huge}; maxSilent = 3000000000; schedulingPriority = ${odd ? "-" : ""}${huge};
      }; };
      bad${odd} = throw "${odd}${emoji}";
      gathered${odd} = drv "gathered" "echo > $out" { _hydraAggregate = true; constituents = [ "${odd}${"😀".repeat(600)}" ]; };`,
  );
  await repository.commit({}, emoji);
  await repository.commit(release(`{ ${jobs.join("")} }`), `x${emoji}`);
  await farm.api("POST", "/projects/odd/jobsets/main/trigger", {});

  const { statuses, job, ...evaluation } = await built("odd:main");

  expect(statuses).toEqual({
    ...{ good: "succeeded", bad: "eval-error", gathered: "eval-error" },
    ...{ goodx: "succeeded", badx: "eval-error", gatheredx: "eval-error" },
  });
  const builds = await Promise.all(["good", "goodx"].map((name) => farm.api("GET", `/builds/${job(name).build}`)));
  expect(builds.map(({ meta }) => meta.priority)).toEqual([2 ** 31 - 1, -(2 ** 31 - 1)]);
  const shown = JSON.stringify([evaluation, builds, Object.keys(statuses).map(job)]);
  expect(shown).toContain("😀");
  expect(shown.match(/.{0,20}(\\ud[89a-f]|\uFFFD)/gu)).toBeNull();
});
