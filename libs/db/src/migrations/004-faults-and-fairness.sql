-- Records whose fault a failure is, and what keeps one tenant from stalling the others.

-- A failed download is tried again. At `retry_at` a waiting step ends its pause, and a failed one has its failure
-- cleared. `avoided` has a machine for each attempt that came to nothing there, though the machine is sound.
alter table steps
  add retry_at timestamptz,
  add failed_tries int not null default 0,
  add avoided int[] not null default '{}';
create index steps_retry on steps (retry_at) where retry_at is not null;
-- What a machine's entry claims and its Nix lacks. The machine gets no step that needs any of it.
alter table machines
  add column missing_systems text[] not null default '{}',
  add column missing_features text[] not null default '{}';

-- Only a webhook with a farm-wide secret says where this pull request comes from, so each of its commits is confirmed.
alter table refs add column hearsay boolean not null default false;

-- The ids of the secret keys that a process was started with.
alter table processes add column secret_keys text[] not null default '{}';

-- The signing keys that are no longer trusted, and what has been done since each was the latest to be revoked.
create table revoked_signing_keys (
  public_key text primary key,
  revoked_at timestamptz not null default clock_timestamp(),
  signed bigint not null default 0,
  forgotten bigint not null default 0,
  error text
);
-- The name of the key on which a path's narinfo, or a realisation, relies. It is empty until that is known.
alter table cache_paths add column signed_by text collate "C" not null default '';
alter table realisations add column signed_by text collate "C" not null default '';
create index cache_paths_signed_by on cache_paths (signed_by) where not lost;
create index realisations_signed_by on realisations (signed_by);
-- Whether Kiln has had these contents from a machine or an evaluation, and not only from a narinfo that it found.
-- Null stands for "unless it is adopted".
alter table cache_paths add column vouched boolean;
-- When a lease, a pause or a rest began. If that lies in the future, the clock has been set back.
alter table processes add renewed_at timestamptz not null default now();
alter table outbox add scheduled_at timestamptz not null default now();
alter table gauges add measured_at timestamptz not null default now();

-- The cache has a file named after this id, by which a starting process tells it from an empty or a wrong one.
create table cache_mark (
  single boolean primary key default true check (single),
  id text not null
);
-- Evaluations take turns by the time that their project, or the user who uploaded them, has had lately.
alter table evaluations add started_at timestamptz, add uploader_id int;
create index evaluations_lately on evaluations (evaluated_at) where started_at is not null;
-- Uploads that came at the same moment could each stay the latest.
update evaluations set latest = false
where latest and id < (
  select max(id) from evaluations newer
  where newer.jobset_id = evaluations.jobset_id and newer.ref is not distinct from evaluations.ref and newer.latest);
-- What an API says of its host: how many evaluations it runs at a time, and why they have no jail if that is so.
alter table processes add evaluation_slots int not null default 0, add missing_jail jsonb;

-- The limit by which a step has failed, in seconds or MiB. The failure stands only for that limit or a lower one. Older
-- failures name theirs in their message. One that does not counts as 0, and so is tried once more.
alter table steps
  add exceeded_limit text check (exceeded_limit in ('timeout', 'maxSilent', 'logSize', 'outputSize')),
  add exceeded_value int;
update steps set
  exceeded_limit = case
    when status = 'log-limit' then 'logSize'
    when status = 'output-limit' then 'outputSize'
    when error ~ 'seconds of silence' then 'maxSilent'
    else 'timeout' end,
  exceeded_value = coalesce(case status
    when 'log-limit' then substring(error from ' (\d{1,12}) bytes')::bigint / 1048576
    when 'output-limit' then substring(error from 'limit of (\d{1,9}) MiB')::int
    else substring(error from 'timed out after (\d{1,9}) seconds')::int end, 0)
where status in ('timed-out', 'log-limit', 'output-limit');
create index steps_too_large on steps (id) where status in ('log-limit', 'output-limit') and not failure_cleared;
-- A build has the `meta` of its latest evaluation. These are the most generous limits of earlier ones that wait for it.
alter table builds add earlier_timeout int, add earlier_max_silent int;

-- Whether Redis answered a process when it last renewed its lease, so that a waiting step can give that as its reason.
alter table processes add reaches_redis boolean not null default true;

-- Finds the classes that a machine fits among thousands that none does. A class is deleted with its last step.
create index classes_by_features on classes using gin (features) with (fastupdate = off);
create index steps_of_class on steps (class_id);
delete from classes where not exists (select from steps where class_id = classes.id);
