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
