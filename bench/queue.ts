import { join } from "node:path";
import { postgresUrl } from "@kiln/embedded";
import { LOCAL_SYSTEM, release, startFarm, startMachine, waitFor } from "@kiln/testkit";
import postgres from "postgres";
import { mebibytesOf, mustSucceed, serverPid, type Figure } from "./measure";

const [BACKLOG, MEASURED, SLOTS] = [300_000, 160, 4];

/**
 * The time from a freed slot to its next claim, with a long queue behind. The backlog is written by SQL, as are
 * `others`: full machines that another worker drives. The measured steps are real, and sleep for 0.2 to 0.6 s.
 */
export async function benchQueue(workload: string, others: number): Promise<Figure[]> {
  const machines = await Promise.all([startMachine(), startMachine()]);
  const farm = await startFarm({
    machines: machines.map((machine) => machine.line({ slots: SLOTS })),
    env: { KILN_WORKER_MACHINES: "127.0.0.1" },
  });
  const sql = postgres(postgresUrl(join(farm.dataDir, "postgres")), { max: 1 });
  const sleepers = (name: string, count: number) =>
    release(`builtins.listToAttrs (builtins.genList (i: rec {
      name = "${name}\${toString i}";
      value = drv name "usleep $((200000 + \${toString i} * 37 % 400 * 1000)); echo > $out" { };
    }) ${count})`);
  mustSucceed(await farm.build(sleepers("warm", 2 * SLOTS)));

  const drainAll = (action: string) => Promise.all([1, 2].map((id) => farm.api("POST", `/machines/${id}/${action}`)));
  await drainAll("drain");
  await fill(sql, others);
  const done = farm.build(sleepers("measured", MEASURED));
  await waitFor(
    "the steps",
    async () => (await sql`select from steps where id > ${BACKLOG + 2 * SLOTS}`).count === MEASURED,
  );
  await drainAll("resume");
  mustSucceed(await done);

  // While steps wait, a machine's attempt number n + SLOTS takes the slot that its nth ending has freed.
  const gaps = await sql<{ ms: number }[]>`
    with measured as (
      select machine_id, started_at, attempts.finished_at,
        row_number() over (partition by machine_id order by started_at) as began,
        row_number() over (partition by machine_id order by attempts.finished_at) as ended
      from attempts join steps on steps.id = step_id where name like 'measured%')
    select (extract(epoch from next.started_at - last.finished_at) * 1000)::float8 as ms
    from measured last join measured next on next.machine_id = last.machine_id and next.began = last.ended + ${SLOTS}`;
  const notes = {
    "API's peak MiB": mebibytesOf(serverPid(farm, "api")),
    "evaluator's peak MiB": mebibytesOf(serverPid(farm, "evaluator")),
    "worker's peak MiB": mebibytesOf(serverPid(farm, "worker")),
  };
  await sql.end();
  return [{ workload, contender: "freed slot to claim", samples: gaps.map(({ ms }) => ms), unit: "ms", notes }];
}

async function fill(sql: postgres.Sql, others: number): Promise<void> {
  await sql.begin(async (tx) => {
    await tx`set local session_replication_role = replica`;
    await tx`
      insert into steps (drv_path, name, class_id, jobset_id, status, priority, estimate, remaining, timeout, max_silent, ready_at)
      select '/nix/store/' || md5(n::text) || '-backlog.drv', 'backlog', class_id, jobset_id,
        case when n <= ${others * SLOTS} then 'running' else 'ready' end, 50, 60, 60 + n % 1000, 60, 60, now()
      from (select * from steps limit 1) model, generate_series(1, ${BACKLOG}) n`;
    // A few backlog steps get a derivation, so that one can be claimed once the measured steps have run out.
    await tx`
      insert into derivations (step_id, text, outputs, inputs)
      select steps.id, text, outputs, inputs from steps, (select * from derivations limit 1) model
      where name = 'backlog' and remaining >= 1058`;
    const [{ id }] = await tx`
      insert into processes (id, role, host, pid, machine_selector, expires_at)
      values (gen_random_uuid(), 'worker', 'other', 0, 'invalid$', now() + interval '1 day') returning id`;
    await tx`
      insert into machines (name, origin, systems, max_jobs, speed, supported_features, mandatory_features, health)
      select n || '.invalid', 'api', ${[LOCAL_SYSTEM]}::text[], ${SLOTS}, 1, '{}', '{}', 'up' from generate_series(1, ${others}) n`;
    await tx`
      insert into attempts (step_id, machine_id, slot, process_id, ready_at)
      select running.id, other.id, n % ${SLOTS} + 1, ${id}, now()
      from (select id, row_number() over () - 1 as n from steps where status = 'running') running
      join (select id, row_number() over () - 1 as place from machines where origin = 'api') other on place = n / ${SLOTS}`;
  });
  await sql`checkpoint`;
}
