import type { Page, Ref } from "@kiln/contracts";
import { release, waitFor, writeProject } from "@kiln/testkit";
import type { startJobsetFarm } from "../jobsets/jobsets.fixture";
import { pushHook, pullRequestHook, send } from "./hooks.fixture";
import { TOKEN, type PullRequest, type StandIn } from "./stand-in.fixture";

type JobsetFarm = Awaited<ReturnType<typeof startJobsetFarm>>;

/**
 * A project `name` whose jobset `main` follows the repository `acme/name` of a forge, and has built its first commit.
 */
export async function startTeam({ farm, built }: JobsetFarm, forge: StandIn, name: string, settings: object = {}) {
  const repository = await forge.host(`acme/${name}`, release(`{ base = plain "base" [ ]; }`));
  const route = `/projects/${name}/jobsets/main`;
  await farm.api("POST", "/projects", { name });
  await farm.api("PATCH", `/projects/${name}/forge`, {
    kind: forge.kind,
    url: forge.url,
    credential: { token: TOKEN },
  });
  await farm.api("POST", `/projects/${name}/jobsets`, {
    name: "main",
    source: { kind: "file", input: "src", file: null },
    inputs: { src: { type: "git", value: repository.url } },
    pollSeconds: 0,
    ...settings,
  });
  const first = await built(`${name}:main`);
  const context = `kiln/${name}/main`;
  const statuses = (commit: string) => repository.statuses.filter((status) => status.commit === commit);
  const summaries = (commit: string) => statuses(commit).filter((status) => status.context === context);

  /**
   * Commits these jobs on top of a ref, or of `main` if that is new. HEAD, which the jobset follows, stays on `main`.
   */
  async function commit(ref: string, jobs: string): Promise<string> {
    await writeProject(release(jobs), repository.dir);
    await repository.git("add", "--all");
    const parent = await repository.git("rev-parse", "--verify", ref).catch(() => "main");
    const id = await repository.git(
      "commit-tree",
      await repository.git("write-tree"),
      "-p",
      parent,
      "-m",
      `Change ${ref}`,
    );
    await repository.git("update-ref", ref, id);
    return id;
  }

  /** Changes a pull request on the forge, which sends no webhook for it. */
  async function changePullRequest(number: number, { jobs, ...changes }: Partial<PullRequest> & { jobs?: string }) {
    const ref = `refs/${forge.kind === "gitlab" ? "merge-requests" : "pull"}/${number}/head`;
    const old = repository.requests.get(number) ?? {
      number,
      head: "",
      title: "A change",
      target: "main",
      fork: false,
      open: true,
    };
    const head = jobs === undefined ? old.head : await commit(ref, jobs);
    const request = { ...old, ...changes, head, updatedAt: new Date().toISOString() };
    repository.requests.set(number, request);
    return request;
  }

  const refs = async (query = "") => (await farm.api<Page<Ref>>("GET", `${route}/refs${query}`)).items;
  const awaitStatus = (id: string, state: RegExp) =>
    waitFor(`the status ${String(state)} of ${id}`, () => {
      const last = summaries(id).at(-1);
      return last && state.test(last.state) && last;
    });

  await awaitStatus(await repository.head(), /success/);
  return {
    repository,
    route,
    first,
    context,
    statuses,
    summaries,
    commit,
    changePullRequest,
    refs,
    awaitStatus,
    final: (id: string) => awaitStatus(id, /^(?!pending|running)/),
    async push(jobs: string, branch = "main"): Promise<string> {
      const id = await commit(`refs/heads/${branch}`, jobs);
      await send(farm, pushHook(forge.kind, repository.url, branch, id));
      return id;
    },
    async pullRequest(number: number, changes: Partial<PullRequest> & { jobs?: string }): Promise<PullRequest> {
      const request = await changePullRequest(number, changes);
      await send(farm, pullRequestHook(forge.kind, repository.url, request));
      return request;
    },
  };
}
