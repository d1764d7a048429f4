-- Lets a jobset choose its jobs, and an evaluation say what it left out.

alter table jobsets
  add column attributes text[] not null default '{}',
  add column excludes text[] not null default '{}',
  add column fragment jsonb,
  -- Its next check looks for the configuration file of another CI, and writes what it found into `notes`.
  add column reads_ci_config boolean not null default false,
  add column notes text[] not null default '{}',
  -- These stay wanted when their last machine goes. Null until an evaluation has recorded them.
  add column built_systems text[];

alter table evaluations
  add column attributes text[] not null default '{}',
  add column left_out text[] not null default '{}';
