import { only, type Sql } from "../src/connect";
import { ensureUploadJobset } from "../src/evaluations/queue";

/** `wide`, `deep` and `layered` have one job, with many steps below it. In `jobs`, each step is a job. */
export type Shape = "wide" | "deep" | "layered" | "jobs";

export interface Filled {
  jobset: number;
  evaluation: number;
  /** The last job's. */
  build: number;
  job: string;
  step: number;
  /** The step that was planned first, which depends on no other. */
  leaf: number;
}

const LAYER = 100;

/** The steps on which step `n` of 0 to `size` depends. */
const DEPENDENCIES: Record<Shape, (size: number) => string> = {
  wide: (size) => `select generate_series(0, n - 1) where n = ${size}`,
  deep: () => "select n - 1 where n > 0",
  layered: (size) => `
    select (n / ${LAYER} - 1) * ${LAYER} + (n + k) % ${LAYER}
    from generate_series(0, case when n = ${size} then ${LAYER - 1} else 2 end) k where n >= ${LAYER}`,
  jobs: () => "select null::int where false",
};

/** Adds an evaluation to the jobset that is named after the shape. It writes rows directly, which is much quicker. */
export async function fill(sql: Sql, shape: Shape, size: number, finished = false): Promise<Filled> {
  const jobset = await ensureUploadJobset(sql, shape);
  const { leaf, evaluation } = only(
    await sql<{ leaf: number; evaluation: number }[]>`
      with older as (update evaluations set latest = false where jobset_id = ${jobset})
      insert into evaluations (jobset_id, status, recipe, announced, finished_at, created_at)
      values (${jobset}, 'evaluated', '{"source": "src", "inputs": {}}', true, case when ${finished} then now() end,
        now() - interval '1 minute')
      returning id as evaluation,
        setval('steps_id_seq', nextval('steps_id_seq') + ${size}::int) - ${size}::int as leaf`,
  );
  const path = (id: string) => `'/nix/store/' || translate(md5((${id})::text), 'e', 'z') || '-' || (${id})`;
  const added = `steps where id >= ${leaf}`;
  await sql.unsafe(`
    insert into classes (system, features, prefers_local) values ('x86_64-linux', '{}', false) on conflict do nothing;
    insert into edges select ${leaf} + n, ${leaf} + below, ${!finished}
    from generate_series(0, ${size}) n, lateral (${DEPENDENCIES[shape](size)}) dependency(below);
    insert into steps (id, drv_path, name, class_id, jobset_id, status, priority, estimate, remaining, timeout, max_silent,
      ready_at, finished_at) overriding system value
    select ${leaf} + n, ${path(`${leaf} + n`)} || '.drv', n, (select min(id) from classes), ${jobset},
      case when ${finished} then 'succeeded' when exists (${DEPENDENCIES[shape](size)}) then 'waiting' else 'ready' end,
      100, 1, ${{ deep: `${size} + 1 - n`, layered: `${size / LAYER} + 1 - n / ${LAYER}`, wide: `2 - n / ${size}`, jobs: 1 }[shape]},
      60, 60, now(), case when ${finished} then now() + n * interval '1 microsecond' end
    from generate_series(0, ${size}) n;
    insert into builds (jobset_id, job, drv_path, system, outputs, meta, constituent_drvs, step_id, status, finished_at)
    select jobset_id, 'job' || name, drv_path, 'x86_64-linux', jsonb_build_object('out', ${path("id")}), '{}', '{}', id,
      case when ${finished} then 'succeeded' else 'queued' end, finished_at
    from ${added} and (${shape === "jobs"} or id = ${leaf + size});
    insert into jobs select ${evaluation}, job, id from builds where step_id >= ${leaf};`);
  if (finished) {
    await sql.unsafe(`
      insert into derivations (step_id, text, outputs, inputs) select id, '', jsonb_build_object('out', ${path("id")}), '{}' from ${added};
      insert into attempts (step_id, machine_id, status, ready_at, finished_at)
      select id, (select min(id) from machines), 'succeeded', ready_at, finished_at from ${added};
      insert into cache_paths (path, nar_hash, nar_size, refs, deriver, url, compression, marks_failure, has_support, file_size)
      select ${path("id")}, id, 1, array(select ${path(`${leaf} + below`)} from (${DEPENDENCIES[shape](size)}) dependency(below)),
        drv_path, id, 'zstd', false, false, 1
      from (select *, (id - ${leaf})::int as n from ${added}) added;`);
  }
  const { build } = only(await sql<{ build: number }[]>`select id as build from builds where step_id = ${leaf + size}`);
  return { jobset, evaluation, build, job: `job${size}`, step: leaf + size, leaf };
}
