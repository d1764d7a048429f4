// This needs a real Gitea, so only `npm run test:services` runs it.
import { openGate, release, startedOn, startGitea, waitFor } from "@kiln/testkit";
import { expect, test } from "vitest";
import { startJobsetFarm } from "../jobsets/jobsets.fixture";

const CHECK = "kiln/app/main";
const SECRET = "the secret of the webhook";

const [gitea, { farm, machine, add, built }] = await Promise.all([startGitea(), startJobsetFarm()]);
const job = (name: string, script = "") => release(`{ job = drv "${name}" "${script}\necho ${name} > $out" { }; }`);
const repository = await gitea.host("app", job("first"));

/** Waits until Gitea shows the commit's check in this state. */
const checkOf = (commit: string, state: string) =>
  waitFor(`the check of ${commit} to be ${state}`, async () => {
    const { statuses } = await gitea.api("GET", `${repository.route}/commits/${commit}/status`);
    return statuses?.find(({ context, status }) => context === CHECK && status === state);
  });

async function push(files: Record<string, string>) {
  const commit = await repository.commit(files);
  await repository.push();
  return commit;
}

/** "merged", or Gitea's reason to refuse. After a push, it first needs a moment to look for conflicts. */
const merge = (number: number) =>
  waitFor("Gitea to decide on the merge", () =>
    gitea.api("POST", `${repository.route}/pulls/${number}/merge`, { Do: "merge" }).then(
      () => "merged",
      ({ message }) => !/try again later/i.test(message) && message,
    ),
  );

test("Gitea's webhooks start builds, and a required check blocks a pull request until its build succeeds", async () => {
  // The jobset is never polled, so only webhooks can tell the farm of what follows.
  await add("app:main", repository.url, "--requests");
  await built("app:main");
  const token = await gitea.createToken("write:repository");
  const forge = { kind: "gitea", url: gitea.url, credential: { token }, webhookSecret: SECRET };
  await farm.api("PATCH", "/projects/app/forge", forge);
  await gitea.api("POST", `${repository.route}/hooks`, {
    type: "gitea",
    active: true,
    events: ["push", "delete", "pull_request", "pull_request_sync"],
    config: { url: `${farm.url}/api/push-gitea`, content_type: "json", secret: SECRET },
  });

  const pushed = await checkOf(await push(job("pushed")), "success");
  const evaluation = await built("app:main");
  expect(pushed.target_url).toBe(`${farm.url}/evaluations/${evaluation.id}`);
  expect(await evaluation.output("job")).toBe("pushed");

  const rule = { rule_name: "main", enable_status_check: true, status_check_contexts: [CHECK] };
  await gitea.api("POST", `${repository.route}/branch_protections`, rule);
  await repository.git("switch", "--create", "change");
  const broken = await push(job("broken", "exit 1"));
  const request = { title: "A change", head: "change", base: "main" };
  const { number } = await gitea.api("POST", `${repository.route}/pulls`, request);
  await checkOf(broken, "failure");
  expect(await merge(number)).toMatch(/405: .*required status checks/);

  const mended = await push(job("mended", '${gate "mended"}'));
  await waitFor("the mended job to start", () => startedOn(machine).includes("mended"));
  await checkOf(mended, "pending");
  expect(await merge(number)).toMatch(/405: .*required status checks/);

  await openGate("mended", machine);
  await checkOf(mended, "success");
  expect(await merge(number)).toBe("merged");

  const { merge_commit_sha: merged } = await gitea.api("GET", `${repository.route}/pulls/${number}`);
  await checkOf(merged, "success");
  const refs = () => farm.api("GET", "/projects/app/jobsets/main/refs");
  await waitFor("the merged pull request to leave the list", async () => (await refs()).items.length === 0);
  expect(startedOn(machine)).toEqual(["first", "pushed", "broken", "mended"]);
}, 300_000);
