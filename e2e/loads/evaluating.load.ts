import { setTimeout as sleep } from "node:timers/promises";
import { createRepository, release, runProgram, startFarm, waitFor } from "@kiln/testkit";
import { expect, test } from "vitest";

// Without a worker nothing is built, so all the load is the evaluation's.
const farm = await startFarm({ workers: 0 });

/** Asks for an absent narinfo, which always takes a look at the storage, and for /healthz, until `work` ends. */
async function slowestAnswerDuring(work) {
  const answers = [];
  let done = false;
  const probe = async (path, status) => {
    for (; !done; await sleep(20)) {
      const start = performance.now();
      const response = await fetch(farm.url + path);
      await response.arrayBuffer();
      answers.push({ ms: performance.now() - start, wrong: response.status !== status });
    }
  };
  await Promise.all([
    work().finally(() => (done = true)),
    probe(`/${"0".repeat(32)}.narinfo`, 404),
    probe("/healthz", 200),
  ]);
  expect(answers.length).toBeGreaterThan(100);
  expect(answers.filter(({ wrong }) => wrong)).toEqual([]);
  return Math.round(Math.max(...answers.map(({ ms }) => ms)));
}

async function evaluate(repository, name) {
  const added = await farm.kiln(["jobset", "add", repository.url, "--project", name, "--no-wait", "--poll", "0"]);
  expect(added).toMatchObject({ code: 0 });
  const ended = async () => {
    await sleep(1000);
    const [evaluation] = (await farm.api("GET", `/evaluations?project=${name}`)).items;
    return evaluation?.evaluatedAt && evaluation;
  };
  const { error, counts } = await waitFor("the evaluation to end", ended, 550_000);
  expect(error).toBeNull();
  return counts.queued;
}

test("the cache answers within a second while a repository of 100,000 files is evaluated", async ({ annotate }) => {
  const repository = await createRepository(release(`{ all = plain "all" [ "\${./.}" ]; }`));
  const files = Array.from({ length: 100_000 }, (_, i) => {
    const text = `file ${i}\n`;
    return `M 100644 inline files/${i % 300}/${i}\ndata ${text.length}\n${text}`;
  });
  const head = "commit refs/heads/main\ncommitter A <a@example.org> 1700000000 +0000\ndata 0\nfrom refs/heads/main^0\n";
  const input = head + files.join("");
  expect(await runProgram("git", ["fast-import", "--quiet"], { cwd: repository.dir, input })).toMatchObject({
    code: 0,
  });

  const slowest = await slowestAnswerDuring(async () => expect(await evaluate(repository, "files")).toBe(1));

  await annotate(`The slowest answer took ${slowest} ms`);
  expect(slowest).toBeLessThan(1000);
});

test("the cache answers within a second while 50,000 jobs are evaluated", async ({ annotate }) => {
  const repository = await createRepository(release(`builtins.genList (i: plain "job\${toString i}" [ ]) 50000`));

  const slowest = await slowestAnswerDuring(async () => expect(await evaluate(repository, "jobs")).toBe(50_000));

  await annotate(`The slowest answer took ${slowest} ms`);
  expect(slowest).toBeLessThan(1000);
});
