import { readdirSync } from "node:fs";
import { once } from "node:events";
import { createServer } from "node:http";
import { basename, join } from "node:path";
import type { Evaluation, Job, OutgoingMessage, Page, Step } from "@kiln/contracts";
import { addUser, createRepository, type Farm, fetchFromFarm, FLOATING, freePort, LOCAL_SYSTEM } from "@kiln/testkit";
import { onCleanup, PASSWORD, serveOverHttp, waitFor } from "@kiln/testkit";
import { answerOf, type Expected } from "./data-set";

const FILES = {
  "release.nix": `let
  drv = name: script: attrs: derivation ({
    inherit name;
    system = "${LOCAL_SYSTEM}";
    builder = "/bin/sh";
    args = [ "-ec" script ];
  } // attrs);
in rec {
  lib = drv "lib" "echo making lib; echo lib > $out" { };
  app = drv "app" "echo making app; echo \${lib} > $out" { };
  floating = drv "floating" "echo making floating; echo floating > $out" ${FLOATING};
  broken = drv "broken" "echo it does not compile; exit 1" { };
  blocked = drv "blocked" "echo \${broken} > $out" { };
}
`,
};

const PROJECT = "/api/v1/projects/vault";
const JOBSET = `${PROJECT}/jobsets/main`;

/**
 * Gives a new farm a little of everything, and leaves nothing that a later start would act on: the jobset is never
 * polled, and every message has been sent.
 */
export async function fillFarm(farm: Farm): Promise<Omit<Expected, "secretKey">> {
  const { publicKey } = await farm.api<{ publicKey: string }>("POST", "/cache/key/rotate", { name: "test-key-1" });
  await farm.api("POST", "/projects", { name: "vault", private: true, description: "A private project" });
  const { name, token } = await addUser(farm, "ada", { vault: "maintainer" });

  const secret = { token: "a-test-token-for-git", username: null };
  const { url } = await serveOverHttp(await createRepository(FILES), secret);
  const credential = { prefix: url, secret };
  await farm.api("PUT", `${PROJECT}/credentials`, credential);
  const webhook = { url: await startReceiver(), secret: "a-test-secret-for-webhooks" };
  const target = { kind: "webhook", allowPrivate: true, ...webhook };
  await farm.api("POST", `${PROJECT}/subscriptions`, { when: "always", target });
  await farm.api("POST", `${PROJECT}/jobsets`, {
    name: "main",
    source: { kind: "file", input: "src", file: "release.nix" },
    inputs: { src: { type: "git", value: url } },
    pollSeconds: 0,
  });
  await waitFor("the evaluation to finish, and its message to be sent", async () => {
    const { error } = await farm.api<{ error: string | null }>("GET", JOBSET);
    if (error !== null) throw new Error(error);
    const { items } = await farm.api<Page<OutgoingMessage>>("GET", `${PROJECT}/messages`);
    const [evaluation] = (await farm.api<Page<Evaluation>>("GET", "/evaluations")).items;
    return evaluation?.finished && items.length > 0 && items.every(({ status }) => status === "sent");
  });

  const { items: jobs } = await farm.api<Page<Job>>("GET", "/evaluations/1/jobs");
  if (jobs.map(({ status }) => status).join() !== "succeeded,dependency-failed,failed,succeeded,succeeded") {
    throw new Error(`The jobs did not end as they should: ${JSON.stringify(jobs)}`);
  }
  const built = jobs.filter(({ status }) => status === "succeeded");
  await farm.api("PUT", `/builds/${built[0].build}/pin`);
  const paths = built.map(({ outputs }) => String(outputs?.out));
  const { read } = await fetchFromFarm(farm, paths, publicKey);

  const answers: Expected["answers"] = {};
  for (const path of await pathsToAsk(farm, jobs, paths)) answers[path] = await answerOf(farm, path);
  return {
    publicKey,
    user: { name, password: PASSWORD, token },
    credential,
    webhook,
    files: FILES,
    outputs: Object.fromEntries(paths.map((path) => [path, read(path)])),
    answers,
  };
}

async function startReceiver(): Promise<string> {
  const port = await freePort();
  const server = createServer((request, response) => request.resume().on("end", () => response.end()));
  await once(server.listen(port, "127.0.0.1"), "listening");
  onCleanup(() => server.close().closeAllConnections());
  return `http://127.0.0.1:${port}/hook`;
}

/** Leaves out what depends on the host, such as its machine, and what expires, such as sent messages. */
async function pathsToAsk(farm: Farm, jobs: Job[], outputs: string[]): Promise<string[]> {
  const ofJobs = await Promise.all(
    jobs.map(async ({ build, drvPath }) => {
      const [step] = (await farm.api<Page<Step>>("GET", `/builds/${build}/steps`)).items;
      const logs = step.attempts.flatMap(({ id }) => [
        `/api/v1/attempts/${id}/log`,
        `/log/${basename(String(drvPath))}`,
      ]);
      return [`/api/v1/builds/${build}`, `/api/v1/steps/${step.id}`, `/build/${build}`, ...logs];
    }),
  );
  const own =
    "cache machines/setup users users/ada/tokens audit projects jobsets failures evaluations evaluations/1/jobs";
  return [
    ...own.split(" ").map((path) => `/api/v1/${path}`),
    ...["members", "subscriptions", "jobsets/main/jobs/app", "jobsets/main/channel"].map(
      (path) => `${PROJECT}/${path}`,
    ),
    ...["/", "/project/vault", "/jobset/vault/main", "/jobset/vault/main/evals", "/eval/1", "/nix-cache-info"],
    ...ofJobs.flat(),
    ...outputs.map((path) => `/${basename(path).slice(0, 32)}.narinfo`),
    ...readdirSync(join(farm.dataDir, "cache", "realisations")).map((file) => `/realisations/${file}`),
  ];
}
