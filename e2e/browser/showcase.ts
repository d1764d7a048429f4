import type { Evaluation, Job, Jobset, Machine, Page } from "@kiln/contracts";
import { createRepository, type Farm, LOCAL_SYSTEM, waitFor } from "@kiln/testkit";

const RELEASE = (pace: number) => `{ src }:
let
  build = name: seconds: sources: needs: derivation {
    inherit name needs;
    system = "${LOCAL_SYSTEM}";
    builder = "/bin/sh";
    src = builtins.path { path = src + "/\${sources}"; name = "\${sources}-source"; };
    args = [ "-ec" ''
      for phase in unpack configure build check install; do
        echo "Running phase: ''\${phase}Phase"
        for file in $src/*; do printf '\\033[32m%s\\033[0m %s\\n' $phase $(basename $file); done
        if [ $phase = build ]; then sleep \${toString (seconds * ${pace})}; sh -e $src/build.sh; fi
      done
      { echo $needs; seq 1 $(cat $src/* | wc -c)00; } > $out
    '' ];
  };
in rec {
  libs.codec = build "libcodec-2.4" 3 "codec" [ (build "zlib-1.3" 1 "vendor" [ ]) ];
  libs.net = build "libnet-1.9" 2 "net" [ ];
  server = build "server-3.1" 4 "server" [ libs.codec libs.net ];
  client = build "client-3.1" 2 "client" [ libs.codec libs.net ];
  docs = build "manual-3.1" 2 "docs" [ ] // { meta.description = "The manual, as HTML"; };
  tests.integration = build "integration-tests" 2 "tests" [ server client ];
}`;

const FOLDERS = ["vendor", "codec", "net", "server", "client", "docs", "tests"];
const BROKEN = String.raw`printf '\033[1mframe.c:212:9: \033[31merror:\033[0m no member named window in struct frame\n'; exit 2`;

const COMMITS: [subject: string, files: Record<string, string>][] = [
  ["Accept compressed requests", { "server/gzip.c": "int inflate_request(void);" }],
  ["Retry lost connections", { "net/retry.c": "int retry(int times);", "server/main.c": "int main(int c, char **v);" }],
  ["Shrink the frame header", { "codec/frame.c": "struct frame { int size; };", "codec/build.sh": BROKEN }],
];

const tabs = (name: string, path: string, others: string[]) => ({
  [name]: path,
  ...Object.fromEntries(others.map((tab) => [`${name}-${tab.replace("/", "-")}`, `${path}/${tab}`])),
});

/** Gives a farm a few days' worth of a small team's work. `pace` is the length of the shortest build, in seconds. */
export async function showcase(farm: Farm, pace: number) {
  const sources = FOLDERS.flatMap((folder) => ["build.sh", "main.c"].map((file) => [`${folder}/${file}`, "true"]));
  const repository = await createRepository({ "release.nix": RELEASE(pace), ...Object.fromEntries(sources) });
  const path = "/projects/relay/jobsets/main";

  async function settled(): Promise<Evaluation> {
    const { evaluation } = await waitFor("the check", async () => {
      const jobset = await farm.api<Jobset>("GET", path);
      return !jobset.pending && jobset;
    });
    return waitFor("the builds", async () => {
      const state = await farm.api<Evaluation>("GET", `/evaluations/${String(evaluation)}`);
      return state.finished && state;
    });
  }

  await farm.api("POST", "/projects", { name: "relay", description: "A message relay and its clients" });
  const source = { kind: "file", input: "src", file: "release.nix" };
  const inputs = { src: { type: "git", value: repository.url } };
  await farm.api("POST", "/projects/relay/jobsets", { name: "main", source, inputs, pollSeconds: 0 });
  const evaluations = [await settled()];
  for (const [subject, files] of COMMITS) {
    await repository.commit(files, subject);
    await farm.api("POST", `${path}/trigger`, {});
    evaluations.push(await settled());
  }

  const buildOf = async (evaluation: Evaluation | undefined, name: string) => {
    const { items } = await farm.api<Page<Job>>("GET", `/evaluations/${String(evaluation?.id)}/jobs`);
    return items.find((job) => job.name === name)?.build;
  };
  const [good, broken] = evaluations.slice(-2);
  const [goodBuild, brokenBuild] = [
    await buildOf(good, "tests.integration"),
    await buildOf(broken, "tests.integration"),
  ];
  const pages = {
    overview: "/",
    evaluations: "/evaluations",
    jobset: path,
    "jobset-evaluations": `${path}?view=evaluations`,
    "jobset-refs": `${path}?view=refs`,
    "jobset-channel": `${path}?view=channel`,
    "jobset-settings": `${path}?view=settings`,
    job: `${path}/jobs/server`,
    evaluation: `/evaluations/${String(broken?.id)}`,
    changes: `/evaluations/${String(broken?.id)}?view=changes`,
    inputs: `/evaluations/${String(broken?.id)}?view=inputs`,
    timeline: `/evaluations/${String(evaluations[0]?.id)}?view=timeline`,
    build: `/builds/${String(brokenBuild)}`,
    "good-build": `/builds/${String(goodBuild)}`,
    graph: `/builds/${String(brokenBuild)}?view=graph`,
    rebuild: `/builds/${String(goodBuild)}?view=rebuild`,
    step: "/steps/1",
    queue: "/queue",
    failures: "/queue/failures",
    machines: "/machines",
    machine: `/machines/${String((await farm.api<Page<Machine>>("GET", "/machines")).items[0]?.id)}`,
    "new-machine": "/machines/new",
    "new-project": "/projects/new",
    "new-jobset": "/projects/relay/new-jobset",
    ...tabs("settings", "/settings", ["cache", "account", "users", "users/admin", "deliveries", "audit"]),
    ...tabs("project", "/projects/relay/settings", [
      "members",
      "credentials",
      "forge",
      "notifications",
      "messages",
      "audit",
    ]),
    "not-found": "/nowhere",
  };
  return { repository, pages };
}
