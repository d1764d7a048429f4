import { readFile } from "node:fs/promises";
import { join } from "node:path";
import { postgresUrl, startPostgres } from "@kiln/embedded";
import { onCleanup, startFarm, type Farm } from "@kiln/testkit";
import pLimit from "p-limit";
import postgres from "postgres";
import { timed, type Figure } from "./measure";

const BUILDS = 1_000_000;
const VISITS_OF_A_RUN = 20;
const SLOWEST_SHOWN = 12;

/** What one visitor looks at: a build, and all that lies around it. */
interface Subject {
  project: string;
  jobset: string;
  job: string;
  evaluation: number;
  revision: string;
  build: number;
  step: number;
  drv: string;
  machine: number;
}

/** What the dashboard's pages ask for, with their parameters. A name in braces is a field of `Subject`. */
const JOBSET = "/projects/{project}/jobsets/{jobset}";
const REQUESTS = [
  ...["/session", "/cache", "/history?limit=50", "/evaluations?limit=30", "/queue", "/queue/builds?limit=50"],
  ...["/failures?limit=50", "/machines?limit=5000", "/machines/usage", "/machines/setup", "/machines/{machine}"],
  ...["/projects?limit=50", "/users?limit=50", "/audit?limit=50", "/deliveries?limit=50"],
  ...["", "/members", "/messages", "/audit", "/deliveries"].map((part) => `/projects/{project}${part}`),
  "/jobsets?project={project}&limit=50",
  "/evaluations?project={project}&jobset={jobset}&limit=30",
  ...["", "/refs?limit=30", "/channel", "/jobs?limit=50", "/jobs?failing=true&limit=50"].map((part) => JOBSET + part),
  ...["?filter={job}&limit=50", "/{job}?limit=100", "/{job}/metrics?limit=100"].map((part) => `${JOBSET}/jobs${part}`),
  ...["", "/failures", "/timeline", "/changes?limit=100", "/progress"].map(
    (part) => `/evaluations/{evaluation}${part}`,
  ),
  ...["", "&status=unsuccessful", "&status=queued"].map((part) => `/evaluations/{evaluation}/jobs?limit=100${part}`),
  ...["", "/steps?limit=200", "/why", "/graph", "/size", "/rebuild", "/products"].map(
    (part) => `/builds/{build}${part}`,
  ),
  "/steps/{step}",
  ...["pkg", "{job}", "{revision}", "{drv}"].map((text) => `/search?q=${text}`),
];

/** Times the dashboard's requests, one at a time, on a farm with a long history. */
export async function benchDashboard(runs: number): Promise<Figure[]> {
  const farm = await startFarm({ workers: 0 });
  await fillHistory(farm);
  const sql = openDatabase(farm);
  return visit(farm, sql, runs * VISITS_OF_A_RUN).finally(() => sql.end());
}

export function openDatabase({ dataDir }: Farm): postgres.Sql {
  // This turns triggers off, and with them the checks of foreign keys.
  const connection = { session_replication_role: "replica", work_mem: "256MB", maintenance_work_mem: "512MB" };
  return postgres(postgresUrl(join(dataDir, "postgres")), { connection, onnotice: false });
}

/** The farm is stopped meanwhile, or it would act on half a history. */
export async function fillHistory(farm: Farm): Promise<void> {
  await farm.stop();
  const server = await startPostgres(join(farm.dataDir, "postgres"));
  onCleanup(() => server.stop());
  const sql = openDatabase(farm);
  const [, plan, tables, counts] = (await readFile(new URL("history.sql", import.meta.url), "utf8")).split(
    /^-- part.*/m,
  );
  const run = async (statements: string) => void (await sql.unsafe(statements).simple());
  await run(plan);
  await pLimit(2).map(tables.trim().split("\n\n"), run);
  await run(counts);
  const indexes = await sql<{ definition: string }[]>`select definition from fill_indexes`;
  await pLimit(2).map(indexes, ({ definition }) => run(definition));
  await run("vacuum analyze");
  await run("checkpoint");
  await sql.end();
  await server.stop();
  await farm.start();
}

/** Builds are drawn evenly, so a jobset is visited as often as it has builds. */
export async function visit(farm: Farm, sql: postgres.Sql, visits: number): Promise<Figure[]> {
  const [{ count }] = await sql<{ count: number }[]>`select count(*)::int from builds`;
  if (count !== BUILDS) throw new Error(`Expected ${BUILDS} builds, found ${count}`);
  // Without a worker, the API would skip its estimates of waiting times.
  await sql`
    insert into processes (id, role, host, pid, machine_selector, expires_at)
    values (gen_random_uuid(), 'worker', 'elsewhere', 1, '', now() + interval '1 day')`;
  const subjects = await sql<Subject[]>`
    select projects.name as project, jobsets.name as jobset, job, builds.id as build, step_id as step, drv_path as drv,
      evaluations.id as evaluation, commit as revision, (select min(id) from machines where not removed) as machine
    from generate_series(1, ${visits}::int) n
    join builds on builds.id = n * ${Math.floor(BUILDS / visits)}::int - 1
    join jobsets on jobsets.id = jobset_id join projects on projects.id = project_id
    join evaluations on evaluations.id = (select max(evaluation_id) from jobs where build_id = builds.id)`;

  const times = new Map(REQUESTS.map((request) => [request, [] as number[]]));
  for (const subject of subjects) {
    const fields = new Map(Object.entries(subject));
    for (const [request, samples] of times) {
      const path = request.replace(/{(\w+)}/g, (_, name: string) => encodeURIComponent(String(fields.get(name))));
      samples.push((await timed(() => ask(farm, path)))[0] * 1000);
    }
  }
  const figure = (contender: string, samples: number[]) => {
    const notes = { requests: samples.length, "95th percentile, ms": percentile(samples) };
    return { workload: "dashboard", contender, samples, unit: "ms", notes };
  };
  const slowest = [...times].sort(([, a], [, b]) => percentile(b) - percentile(a)).slice(0, SLOWEST_SHOWN);
  return [figure("all requests", [...times.values()].flat()), ...slowest.map((entry) => figure(...entry))];
}

const percentile = (samples: number[]) => samples.toSorted((a, b) => a - b)[Math.ceil(samples.length * 0.95) - 1];

/** Reads the whole answer, or a stream's first event. */
async function ask({ url, token }: Farm, path: string): Promise<void> {
  const response = await fetch(`${url}/api/v1${path}`, { headers: { authorization: `Bearer ${token}` } });
  if (!response.ok) throw new Error(`${path} answered ${response.status}: ${await response.text()}`);
  if (!path.endsWith("/progress") || !response.body) return void (await response.arrayBuffer());
  const reader = response.body.pipeThrough(new TextDecoderStream()).getReader();
  for (let piece = await reader.read(); !piece.value?.includes("data:"); piece = await reader.read()) {
    if (piece.done) throw new Error(`${path} ended without an event`);
  }
  await reader.cancel();
}
