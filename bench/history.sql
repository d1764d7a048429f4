-- A farm's history of 90 days, with 1,000,000 builds. Each build has a step, a derivation, an edge, and unless it waits
-- an attempt and an output. The parts run in turn; the statements of a part that is marked "side by side" run at once.

-- part: plan
insert into machines (name, origin, systems, max_jobs, speed, supported_features, mandatory_features, health)
select 'ssh://builder' || n || '.invalid', 'api', '{x86_64-linux}', 8, 1, '{}', '{}', 'up' from generate_series(1, 20) n;
insert into classes (system, features, prefers_local) values ('x86_64-linux', '{}', false);
insert into projects (name) select 'project' || n from generate_series(0, 19) n;

-- An evaluation rebuilds one job in `period`. The first six jobsets are still building.
create table fill_shapes as
select n as jobset, jobs, runs, period, n <= 6 as busy from (values
  (1, 1, 50000, 13, 4), (2, 21, 1000, 39, 2), (22, 221, 40, 99, 2)
) shape(low, high, jobs, runs, period), generate_series(low, high) n;
insert into jobsets (id, project_id, name, checked_at, surveyed_at) overriding system value
select jobset, (select id from projects where name = 'project' || jobset % 20), 'jobset' || jobset, now(), now() from fill_shapes;

create table fill_runs as
select *, row_number() over chronology as id, (sum(fresh) over chronology - fresh + 1)::bigint as first_build from (
  select fill_shapes.*, run, case when run = 0 then jobs else jobs / period end as fresh, busy and run = runs - 1 as open,
    now() - interval '90 days' * (runs - 1 - run) / runs - interval '3 hours' - interval '1 second' * jobset as at
  from fill_shapes, generate_series(0, runs - 1) run
) runs window chronology as (order by at, jobset) order by at, jobset;

create function fill_hash(seed text) returns text language sql immutable return replace(md5(seed), 'e', 'z');
create function fill_name(job int, jobs int) returns text language sql immutable
  return chr(97 + job * 26 / jobs) || 'pkg' || lpad(job::text, 5, '0') || '.x86_64-linux';

-- The new builds of an evaluation form a binary tree, in which each needs its parent. One in forty fails.
create unlogged table fill_builds as
select id, jobset, job, at, parent, status, case when status = 'dependency-failed' then parent end as cause,
  '/nix/store/' || fill_hash('drv' || id::text) || '-' || job || '.drv' as drv,
  '/nix/store/' || fill_hash(id::text) || '-' || job as output,
  '/nix/store/' || fill_hash(parent::text) || '-' || parent_job as reference,
  case when status <> 'ready' then at + interval '2 hours' * (place + 1) / fresh end as finished
from (
  select *, case
      when place >= fresh / 2 and parent % 50 = 0 and place / 2 >= (fresh + 3) / 4 and place / 2 < fresh / 2 then 'dependency-failed'
      when place >= (fresh + 3) / 4 and place < fresh / 2 and id % 50 = 0 then 'failed'
      when open and place >= fresh * 0.84 then 'ready'
      when place > fresh / 2 and id % 50 = 1 then 'failed'
      else 'succeeded' end as status
  from (
    select first_build + place as id, case when place > 0 then first_build + place / 2 end as parent, jobset, place, fresh,
      open, at, fill_name(place * stride + shift, jobs) as job, fill_name(place / 2 * stride + shift, jobs) as parent_job
    from (select *, jobs / fresh as stride, (period - run % period) % period as shift from fill_runs) runs,
      generate_series(0, fresh - 1) place offset 0
  ) placed offset 0
) judged;

insert into evaluations (id, jobset_id, status, recipe, created_at, evaluated_at, latest, announced, finished_at)
overriding system value
select id, jobset, 'evaluated', jsonb_build_object('source', 'src', 'inputs', jsonb_build_object('src', jsonb_build_object(
    'type', 'git', 'value', 'https://forge.invalid/repository', 'revision', revision, 'commits', jsonb_build_array(
      jsonb_build_object('revision', revision, 'author', 'Someone', 'subject', 'Change number ' || run))))),
  at, at + interval '1 minute', run = runs - 1, true, case when not open then at + interval '2 hours' end
from fill_runs, substr(md5(id::text) || md5(jobset::text), 1, 40) revision;

-- Indexes are made afterwards, which is several times faster.
create table fill_indexes as
select indexrelid::regclass::text as name, pg_get_indexdef(indexrelid) as definition from pg_index
where not indisunique and indrelid = any('{steps,edges,attempts,builds,jobs,cache_paths}'::regclass[]);
do $$ declare name text; begin
  for name in select fill_indexes.name from fill_indexes loop execute 'drop index ' || name; end loop;
end $$;

-- part: side by side
insert into jobs (evaluation_id, name, build_id)
select id, fill_name(job, jobs), firsts[born + 1] + case when born = 0 then job else job / period end
from (select *, (select array_agg(first_build order by run) from fill_runs own where own.jobset = runs.jobset) as firsts
      from fill_runs runs order by id offset 0) runs,
  lateral (select job, greatest(0, run - (run + job) % period) as born from generate_series(0, jobs - 1) job) placed;

insert into builds (id, jobset_id, job, drv_path, system, outputs, meta, constituent_drvs, step_id, status, created_at, finished_at)
overriding system value
select id, jobset, job, drv, 'x86_64-linux', jsonb_build_object('out', output),
  '{"description": "A package of the benchmark", "license": "mit", "homepage": null, "maintainers": [], "priority": 100, "timeout": 36000, "maxSilent": 7200}',
  '{}', id, replace(status, 'ready', 'queued'), at, finished
from fill_builds;

insert into steps (id, drv_path, name, class_id, jobset_id, status, cause_id, error, priority, estimate, remaining, timeout,
  max_silent, ready_at, finished_at)
overriding system value
select id, drv, job, (select min(id) from classes), jobset, status, cause,
  case when status = 'failed' then 'The builder failed with exit code 1' end, 100, 60, 60, 36000, 7200, at, finished
from fill_builds;

insert into cache_paths (path, nar_hash, nar_size, refs, deriver, url, compression, marks_failure, has_support, file_size)
select output, 'sha256:' || lpad(id::text, 52, '0'), 1000000, array_remove(array[reference], null),
  drv, 'nar/' || lpad(id::text, 52, '0') || '.nar.zst', 'zstd', false, false, 300000
from fill_builds where status = 'succeeded' order by output;

insert into derivations (step_id, text, outputs, inputs)
select id, convert_to('Derive([("out","' || output || '","","")],[],[],"x86_64-linux","/bin/sh",[],[("version","' || id || '")])', 'UTF8'),
  jsonb_build_object('out', output), '{}'
from fill_builds;

insert into attempts (id, step_id, machine_id, status, phase, log, milliseconds, ready_at, started_at, finished_at)
overriding system value
select id, id, (select min(id) from machines) + id % 20, status, 'publishing', md5(id::text)::uuid,
  '{"copying": 900, "building": 58000, "publishing": 1100}', at, finished - interval '1 minute', finished
from fill_builds where status in ('succeeded', 'failed');

insert into edges (step_id, dependency_id, pending)
select id, parent, status = 'dependency-failed' from fill_builds where parent is not null;

-- part: counts
update evaluations set final_counts = (
    select jsonb_object_agg(status, count) from (
      select status, count from (select status, count(*) from unnest(faults) status group by 1) failed
      union all select 'succeeded', jobs - coalesce(cardinality(faults), 0)) counted)
from fill_runs left join (
  select evaluation_id, array_agg(status) as faults from jobs join fill_builds on id = build_id
  where status <> 'succeeded' group by 1
) faulty on evaluation_id = fill_runs.id
where evaluations.id = fill_runs.id and not open;
select setval(pg_get_serial_sequence(name, 'id'), 2000000) from unnest('{jobsets,evaluations,steps,builds,attempts}'::text[]) name;
drop table fill_builds, fill_runs, fill_shapes;
