-- The spelling of times in the HTTP API, for use inside JSON.
create function iso(timestamptz) returns text language sql stable
  return to_char($1 at time zone 'UTC', 'YYYY-MM-DD"T"HH24:MI:SS.MS"Z"');

-- Encrypted with KILN_SECRET_KEY.
create table secrets (
  name text primary key,
  sealed bytea not null
);

-- The public halves of the keys that have signed the cache before. The latest has the first place.
create table earlier_signing_keys (
  place int primary key,
  public_key text not null
);

create table users (
  id int generated always as identity primary key,
  name text collate "C" not null unique,
  administrator boolean not null,
  -- Null for a user who works with tokens alone.
  password_hash text,
  created_at timestamptz not null default now()
);
create unique index on users (lower(name));

create table tokens (
  id int generated always as identity primary key,
  user_id int not null references users on delete cascade,
  hash bytea not null unique,
  name text not null,
  read_only boolean not null default false,
  -- Only a browser's session has this.
  expires_at timestamptz,
  used_at timestamptz,
  created_at timestamptz not null default now()
);
create index on tokens (user_id);

-- A row is a lease. The attempts, sessions and evaluations of a process count only while its row exists.
create table processes (
  id uuid primary key,
  role text not null check (role in ('api', 'worker')),
  host text not null,
  pid int not null,
  -- A pattern for the names of the machines that a worker drives.
  reach text not null,
  -- It takes no more steps.
  draining boolean not null default false,
  started_at timestamptz not null default now(),
  expires_at timestamptz not null
);

create table machines (
  id int generated always as identity primary key,
  name text not null unique,
  origin text not null check (origin in ('file', 'api', 'default')),
  systems text[] not null,
  key text,
  max_jobs int not null check (max_jobs >= 0),
  speed float8 not null check (speed > 0),
  supported_features text[] not null,
  mandatory_features text[] not null,
  host_key text,
  -- Pinned on first contact, when the entry gives none.
  seen_host_key text,
  drained boolean not null default false,
  -- A removed machine keeps its row, for the attempts that ran on it.
  removed boolean not null default false,
  -- Workers drop their connections when this changes.
  added_at timestamptz not null default now(),
  changed_at timestamptz not null default now(),
  health text not null default 'unknown' check (health in ('unknown', 'up', 'down')),
  faults int not null default 0,
  -- It answered, but could not build: only a trial build shows that it is well again.
  needs_trial boolean not null default false,
  error text,
  error_at timestamptz,
  retry_at timestamptz,
  load float8,
  free_disk bigint
);

-- One row, once a good machines file has been read: what is wrong with the file now.
create table machines_file (
  singleton boolean primary key default true check (singleton),
  problems jsonb not null
);

-- Each `nix-store --serve` that a worker has started. One without a process is abandoned, and must be killed.
create table sessions (
  token uuid primary key,
  machine_id int not null references machines,
  process_id uuid references processes on delete set null,
  pid int
);

create table projects (
  id int generated always as identity primary key,
  name text collate "C" not null unique,
  description text not null default '',
  enabled boolean not null default true,
  private boolean not null default false,
  allow_local_inputs boolean not null default false,
  declaration jsonb,
  -- What Hydra's clients set and expect back, and Kiln has no use for.
  hydra_labels jsonb not null default '{}',
  created_at timestamptz not null default now()
);

create table members (
  project_id int not null references projects on delete cascade,
  user_id int not null references users on delete cascade,
  role text not null check (role in ('maintainer', 'viewer')),
  primary key (project_id, user_id)
);
create index on members (user_id);

-- Entries outlive their users and projects, so they hold names.
create table audit (
  id bigint generated always as identity primary key,
  at timestamptz not null default now(),
  actor text not null,
  address text not null,
  project text,
  project_id int,
  action text not null
);
create index on audit (project_id, id);

-- What forges, mail servers and webhooks are to be told.
create table outbox (
  id bigint generated always as identity primary key,
  kind text not null,
  line text collate "C" not null,
  topic text collate "C",
  project_id int not null references projects on delete cascade,
  summary text not null,
  payload text not null,
  status text not null default 'waiting' check (status in ('waiting', 'sent', 'dropped')),
  process_id uuid references processes on delete set null,
  tries int not null default 0,
  error text,
  -- Of the next try, or else of the last.
  due_at timestamptz not null default now(),
  created_at timestamptz not null default now()
);
create index on outbox (line, id) where status = 'waiting';
create index on outbox (due_at) where status <> 'waiting';
create index on outbox (process_id) where process_id is not null;
create index on outbox (project_id, id);
create index on outbox (line, topic, id) where topic is not null;

create table credentials (
  project_id int not null references projects on delete cascade,
  prefix text not null,
  sealed bytea not null,
  primary key (project_id, prefix)
);

create table jobsets (
  id int generated always as identity primary key,
  project_id int not null references projects on delete cascade,
  name text not null,
  description text not null default '',
  enabled boolean not null default true,
  one_shot boolean not null default false,
  source jsonb,
  inputs jsonb not null default '{}',
  systems text[],
  allow_import_from_derivation boolean not null default false,
  poll_seconds int not null default 0,
  shares int not null default 100 check (shares > 0),
  branches text[] not null default '{}',
  requests boolean not null default false,
  cancel_on_branches boolean not null default false,
  cancel_on_requests boolean not null default true,
  keep_evaluations int check (keep_evaluations >= 0),
  declared boolean not null default false,
  hydra_labels jsonb not null default '{}',
  -- Triggers are counted. One check answers all that came before it began, so a burst costs one further check.
  triggers bigint not null default 0,
  answered bigint not null default 0,
  -- The number of the last trigger that asked for an evaluation even of unchanged inputs.
  forced bigint not null default 0,
  checker uuid references processes on delete set null,
  checked_at timestamptz,
  error text,
  -- A survey lists its branches and requests. It answers the same triggers as a check, but waits for no evaluation.
  surveyed bigint not null default 0,
  surveyor uuid references processes on delete set null,
  surveyed_at timestamptz,
  refs_error text,
  created_at timestamptz not null default now(),
  unique (project_id, name)
);

-- The branches and requests that a jobset follows besides its own source. Each is triggered and checked as a jobset is.
create table refs (
  id int generated always as identity primary key,
  jobset_id int not null references jobsets on delete cascade,
  ref text collate "C" not null,
  -- Where it was found. The jobset may since have been given another source.
  repository text not null,
  kind text not null check (kind in ('branch', 'request')),
  name text not null,
  number int,
  title text,
  author text,
  url text,
  head text not null,
  target text,
  fork boolean not null,
  approved text,
  closed boolean not null default false,
  -- By the forge's clock, which puts webhooks that overtake one another in order.
  updated_at timestamptz,
  changed_at timestamptz not null default now(),
  triggers bigint not null default 1,
  answered bigint not null default 0,
  forced bigint not null default 0,
  checker uuid references processes on delete set null,
  error text,
  unique (jobset_id, ref)
);
create index refs_triggered on refs (id) where triggers > answered and not closed;
create index on refs (checker) where checker is not null;

create table forges (
  project_id int primary key references projects on delete cascade,
  kind text not null check (kind in ('github', 'gitlab', 'gitea')),
  url text not null,
  -- An administrator gave the URL, so it may be a private address.
  consented boolean not null,
  trust_forks boolean not null,
  sealed_credential bytea,
  sealed_webhook_secret bytea
);

create table deliveries (
  id bigint generated always as identity primary key,
  forge text not null,
  -- A digest of the forge's id for it, and of whose secret it had.
  key bytea unique,
  event text not null,
  repository text,
  ref text,
  commit text,
  -- What is said of it where it has no effects.
  outcome text not null,
  repeats int not null default 0,
  received_at timestamptz not null default now()
);

-- What a delivery meant to one jobset. A row without a jobset shows it to the project whose secret it had.
create table delivery_effects (
  delivery_id bigint not null references deliveries on delete cascade,
  project_id int not null references projects on delete cascade,
  jobset text,
  triggered boolean not null,
  outcome text
);
create index on delivery_effects (delivery_id);
create index on delivery_effects (project_id, delivery_id);

-- What a forge was last told of one commit by one jobset. It outlives the jobset, so that none is left pending.
create table marks (
  id bigint generated always as identity primary key,
  project_id int not null references projects on delete cascade,
  jobset_id int references jobsets on delete set null,
  jobset text not null,
  commit text not null,
  -- Where the commit was last seen, and the trigger of that ref whose check will decide about it.
  ref text collate "C",
  trigger bigint not null,
  -- Something has happened that the forge may have to be told.
  stale boolean not null,
  repository text,
  statuses jsonb not null default '[]',
  pending boolean not null default false,
  changed_at timestamptz not null default now(),
  unique (jobset_id, commit)
);
create index marks_open on marks (id) where stale or pending;
create index on marks (changed_at) where not pending;

-- A jobset is triggered when the latest success of a job that it follows is no longer `seen`.
create table follows (
  jobset_id int not null references jobsets on delete cascade,
  project text not null,
  jobset text not null,
  job text not null,
  seen bigint,
  primary key (jobset_id, project, jobset, job)
);

create table evaluations (
  id bigint generated always as identity primary key,
  jobset_id int not null references jobsets on delete cascade,
  status text not null default 'queued' check (status in ('queued', 'evaluating', 'evaluated', 'failed', 'cancelled')),
  -- All that is needed to run it again after a crash.
  recipe jsonb not null,
  process_id uuid references processes on delete set null,
  runs int not null default 0,
  flake text,
  error text,
  warnings text[] not null default '{}',
  skipped_systems text[] not null default '{}',
  created_at timestamptz not null default now(),
  evaluated_at timestamptz,
  -- Its jobs by status when it finished, unless one has changed since.
  final_counts jsonb,
  -- The full name of the branch or request that it is of. Null for the jobset's own source.
  ref text collate "C",
  -- No later evaluation has the same jobset and ref.
  latest boolean not null default true,
  -- Of the input that holds the expression.
  commit text generated always as (recipe->'inputs'->(recipe->>'source')->>'revision') stored,
  -- For a request, and for a new branch: the evaluation of another ref that it is compared with.
  base_id bigint,
  -- Its ref has moved on or closed, and the builds that only such evaluations need are cancelled.
  superseded boolean not null default false,
  -- When it is run again to bring back what the cache has lost: the jobs to plan.
  only_jobs text[],
  -- Its milestones: that it has begun, and that its builds have finished, have been told.
  announced boolean not null default false,
  finished_at timestamptz
);
create index evaluations_latest on evaluations (jobset_id, ref) where latest;
create index on evaluations (jobset_id, ref, id);
create index on evaluations (jobset_id, commit);
create index evaluations_open on evaluations (id) where finished_at is null;
create index on evaluations (jobset_id, id);
create index on evaluations (id, jobset_id) where status in ('queued', 'evaluating');

create function revisions(recipe jsonb) returns text[] language sql immutable
  return array(select value->>'revision' from jsonb_each(recipe->'inputs') where value->>'type' = 'git');
create function short_revisions(recipe jsonb) returns text[] language sql immutable
  return array(select left(revision, 7) from unnest(revisions(recipe)) revision);
create index on evaluations using gin (short_revisions(recipe));
create index on evaluations (base_id) where base_id is not null;

create function uploads(recipe jsonb) returns text[] language sql immutable
  return array(
    select coalesce(input->>'revision', input->>'value')
    from (select value as input from jsonb_each(recipe->'inputs') union all select recipe->'source') inputs
    where input->>'type' in ('upload', 'path'));
create index on evaluations using gin (uploads(recipe));

create table classes (
  id int generated always as identity primary key,
  system text not null,
  features text[] not null,
  prefers_local boolean not null,
  unique (system, features, prefers_local)
);

create table steps (
  id bigint generated always as identity primary key,
  drv_path text collate "C" not null unique,
  name text not null,
  class_id int not null references classes,
  -- The jobset that pays for it. Steps outlive jobsets, so this is no foreign key.
  jobset_id int not null,
  status text not null default 'waiting' check (status in (
    'waiting', 'resolving', 'ready', 'running', 'succeeded', 'failed', 'dependency-failed', 'timed-out', 'log-limit',
    'output-limit', 'cancelled', 'aborted', 'unsupported', 'not-deterministic')),
  needs_resolving boolean not null default false,
  -- For `dependency-failed`: the step that itself failed.
  cause_id bigint references steps,
  error text,
  -- A person has cleared its failure: the next evaluation that needs it tries it again.
  forgiven boolean not null default false,
  -- The machines on which an attempt was interrupted, once for each try.
  faulted_on int[] not null default '{}',
  workers_lost int not null default 0,
  -- Its last attempt was interrupted through no fault of this machine, which may therefore have the outputs.
  return_to int,
  bumped_at timestamptz,
  priority int not null,
  -- Seconds: for this step, and for the longest chain of steps that starts with it.
  estimate float8 not null,
  remaining float8 not null,
  timeout int not null,
  max_silent int not null,
  ready_at timestamptz,
  finished_at timestamptz,
  check ((status = 'dependency-failed') = (cause_id is not null))
);
create index steps_ready on steps (class_id, jobset_id, bumped_at, priority desc, remaining desc, id)
  where status = 'ready';
create index steps_oldest on steps (class_id, ready_at, id) where status = 'ready';
create index steps_returning on steps (id) where status = 'ready' and return_to is not null;
create index on steps (id) where status = 'resolving';
create index steps_remembered on steps (id)
  where status in ('failed', 'timed-out', 'log-limit', 'output-limit', 'not-deterministic') and not forgiven;
create index on steps (cause_id) where cause_id is not null;

-- The large part of a step, apart from the row that changes with every state.
create table derivations (
  step_id bigint primary key references steps on delete cascade,
  text bytea not null,
  outputs jsonb not null,
  -- Its sources, and those outputs of its input derivations that it uses.
  inputs text[] not null,
  -- Null unless an input or an output has no path yet. `inputs` is then completed when the step is resolved, and
  -- `outputs` when it succeeds.
  floating jsonb,
  -- What is built in its place, once the paths of its inputs are known.
  resolved jsonb,
  resolved_text bytea
);
create index on derivations ((resolved->>'drvPath')) where resolved is not null;

create table edges (
  step_id bigint not null,
  dependency_id bigint not null,
  -- True exactly while the dependency has not succeeded.
  pending boolean not null,
  primary key (step_id, dependency_id)
);
create index on edges (dependency_id);
create index edges_pending on edges (step_id) where pending;

create table attempts (
  id bigint generated always as identity primary key,
  step_id bigint not null references steps on delete cascade,
  machine_id int not null references machines,
  -- Null once the remote process is known to have stopped.
  slot int,
  process_id uuid,
  status text not null default 'running' check (status in (
    'running', 'succeeded', 'failed', 'timed-out', 'log-limit', 'output-limit', 'not-deterministic', 'cancelled',
    'interrupted')),
  phase text not null default 'copying' check (phase in ('copying', 'building', 'publishing')),
  log uuid not null default gen_random_uuid(),
  error text,
  milliseconds jsonb not null default '{}',
  ready_at timestamptz not null,
  started_at timestamptz not null default now(),
  finished_at timestamptz
);
create unique index one_attempt_in_a_slot on attempts (machine_id, slot) where slot is not null;
create unique index one_attempt_at_a_step on attempts (step_id) where status = 'running';
create index on attempts (step_id, id);
create index on attempts (finished_at);

create table builds (
  id bigint generated always as identity primary key,
  jobset_id int not null references jobsets on delete cascade,
  job text collate "C" not null,
  drv_path text collate "C" not null,
  system text not null,
  outputs jsonb not null,
  meta jsonb not null,
  constituents text[],
  constituent_drvs text[] not null,
  -- Null until someone has asked for it.
  closure_size bigint,
  pinned boolean not null default false,
  step_id bigint references steps,
  status text not null check (status in (
    'queued', 'building', 'succeeded', 'failed', 'dependency-failed', 'failed-with-output', 'timed-out', 'log-limit',
    'output-limit', 'cancelled', 'aborted', 'unsupported', 'not-deterministic')),
  created_at timestamptz not null default now(),
  finished_at timestamptz,
  unique (jobset_id, job, drv_path)
);
create index on builds (step_id);
create index on builds (drv_path);
-- Most builds succeed, so a build that is absent here has been looked up cheaply.
create index builds_without_success on builds (id) include (status) where status <> 'succeeded';
create index builds_pinned on builds (id) where pinned;
create index builds_unfinished on builds (id) where status in ('queued', 'building');
create index on builds (jobset_id) where status in ('queued', 'building');

create table jobs (
  evaluation_id bigint not null references evaluations on delete cascade,
  name text collate "C" not null,
  build_id bigint references builds on delete cascade,
  error text,
  primary key (evaluation_id, name),
  check ((build_id is null) <> (error is null))
);
create index on jobs (build_id, evaluation_id);

-- A finished build changes when it is restarted, or a step that it shares. What was told of it is then told again.
create function reopen_evaluations() returns trigger language plpgsql as $$
begin
  update evaluations set announced = false, finished_at = null
  where jobset_id = new.jobset_id and latest and finished_at is not null
    and (select true from jobs where build_id = new.id and evaluation_id = evaluations.id and name = new.job);
  update evaluations set final_counts = null
  where final_counts is not null
    and id = any(array(select evaluation_id from jobs where build_id = new.id order by evaluation_id desc limit 50));
  return null;
end $$;
create trigger reopens after update of status on builds for each row
  when (old.status not in ('queued', 'building') and new.status <> old.status) execute function reopen_evaluations();

-- The jobs that were known to fail when an evaluation last finished. News is what differs from this.
create table verdicts (
  evaluation_id bigint primary key references evaluations on delete cascade,
  failing text[] collate "C" not null
);

create table subscriptions (
  id int generated always as identity primary key,
  project_id int not null references projects on delete cascade,
  -- By name, so that it outlives a declared jobset that comes and goes.
  jobset text,
  occasion text not null check (occasion in ('changes', 'always')),
  target jsonb not null,
  -- A webhook's URL and secret.
  sealed bytea,
  created_at timestamptz not null default now()
);
create index on subscriptions (project_id, id);

-- What Kiln's cache holds. A row is written after its narinfo.
create table cache_paths (
  path text collate "C" primary key,
  nar_hash text not null,
  nar_size bigint not null,
  refs text[] not null,
  deriver text,
  ca text,
  url text not null,
  compression text not null,
  -- It has the file nix-support/failed.
  marks_failure boolean not null,
  -- It may have nix-support/hydra-*. Null if Kiln has not seen its NAR.
  has_support boolean,
  -- Its narinfo is not Kiln's. Neither its files nor those of its references may be deleted.
  adopted boolean not null default false,
  file_size bigint not null,
  -- A file of its closure is missing or damaged, so it counts as not cached.
  lost boolean not null default false,
  -- To within an hour, when it was last published or looked for.
  used_at timestamptz not null default now(),
  created_at timestamptz not null default now()
);
create index on cache_paths (deriver) where marks_failure;
create index on cache_paths (url);
create index on cache_paths using gin (refs) with (fastupdate = off);
create index cache_paths_with_support on cache_paths (created_at) where has_support;

-- What a build's outputs said in nix-support/. It outlives the outputs, so that metrics keep their history.
create table build_products (
  build_id bigint primary key references builds on delete cascade,
  -- Of the outputs that were read. A path that is collected and built again may have other contents.
  nar_hashes text not null,
  contents jsonb not null
);

-- Runs of the garbage collector and of verification.
create table collections (
  id int generated always as identity primary key,
  task jsonb not null,
  status text not null default 'queued' check (status in ('queued', 'running', 'done', 'failed')),
  process_id uuid references processes on delete set null,
  report jsonb,
  error text,
  created_at timestamptz not null default now(),
  finished_at timestamptz
);
create unique index one_collection_at_a_time on collections (status) where status = 'running';

-- What the collector must leave, though nothing else in the database may show that it is needed.
create table holds (
  name text collate "C" not null,
  kind text not null check (kind in ('evaluation', 'attempt', 'step', 'hour', 'moment')),
  -- The id of the evaluation, attempt or step, and else 0.
  holder bigint not null,
  -- The holder publishes this path.
  writes boolean not null,
  at timestamptz not null default now(),
  primary key (name, kind, holder)
);

-- Files that are to be deleted, by the name of their path, log or upload.
create table condemned (
  name text collate "C" primary key,
  kind text not null check (kind in ('path', 'stray', 'log', 'upload')),
  nar_hash text,
  url text,
  realisations jsonb not null default '[]',
  claimed_by int
);
create index on condemned (nar_hash) where nar_hash is not null;

-- The lists of the latest collection. They name what may go, so a crash that empties them loses nothing.
create unlogged table garbage_evaluations (id bigint primary key);
create unlogged table garbage_steps (id bigint primary key, due boolean not null default true);
create index on garbage_steps (id) where due;
create unlogged table garbage_paths (
  path text collate "C" primary key,
  used_at timestamptz not null,
  -- It has not been looked at since the last of its referrers went.
  due boolean not null default true,
  gone boolean not null default false
);
create index on garbage_paths (used_at) where due;

-- The paths of outputs that their derivations do not name. A row is written after its file in the cache.
create table realisations (
  drv_hash text collate "C" not null,
  output text collate "C" not null,
  path text collate "C" not null references cache_paths on delete cascade,
  primary key (drv_hash, output)
);
create index on realisations (path);

-- What the upstream caches answered. `upstream` is null if none of them has the path with its whole closure.
create table upstream_paths (
  path text collate "C" primary key,
  -- A digest of the upstreams and keys that were configured: under others the answer means nothing.
  asked text not null,
  upstream text,
  info jsonb,
  refs text[] not null,
  expires_at timestamptz not null
);

-- Machine time, which decays with age, and the typical duration of one of the jobset's steps.
create table usage (
  jobset_id int primary key,
  seconds float8 not null,
  typical float8 not null,
  at timestamptz not null
);

create table durations (
  name text collate "C" primary key,
  seconds float8 not null
);

-- What each machine probably holds. Only a hint for placing, so a crash may empty it.
create unlogged table machine_paths (
  path text collate "C" not null,
  machine_id int not null,
  seen_at timestamptz not null default now(),
  primary key (path, machine_id)
);
create index on machine_paths (seen_at);

-- The counters and histograms of /metrics. Processes add to them every few seconds.
create table tallies (
  metric text not null,
  series text not null,
  labels jsonb not null,
  value float8 not null,
  primary key (series, labels)
);

-- The costly gauges of /metrics, as an API last took them.
create unlogged table readings (
  name text primary key,
  value jsonb not null,
  due_at timestamptz not null
);
