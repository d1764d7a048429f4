-- Gives tables and columns the names that are usual in the field, and records why an attempt was interrupted.

do $$
declare
  renamed record;
  part record;
begin
  for renamed in
    select * from (values
      ('marks', 'commit_statuses'),
      ('tallies', 'counters'),
      ('readings', 'gauges'),
      ('condemned', 'tombstones'),
      ('verdicts', 'evaluation_outcomes'),
      ('sessions', 'serve_sessions'),
      ('delivery_effects', 'delivery_outcomes')
    ) names(old_name, new_name)
  loop
    -- PostgreSQL names constraints and indexes after their table, but does not rename them with it. They are looked
    -- up, because its releases differ in which constraints have a name.
    for part in select conname as name from pg_constraint where conrelid = renamed.old_name::regclass loop
      execute format('alter table %I rename constraint %I to %I',
        renamed.old_name, part.name, regexp_replace(part.name, '^' || renamed.old_name, renamed.new_name));
    end loop;
    for part in
      select relname as name from pg_index join pg_class on pg_class.oid = indexrelid
      where indrelid = renamed.old_name::regclass and starts_with(relname, renamed.old_name)
    loop
      execute format('alter index %I rename to %I',
        part.name, regexp_replace(part.name, '^' || renamed.old_name, renamed.new_name));
    end loop;
    execute format('alter table %I rename to %I', renamed.old_name, renamed.new_name);
  end loop;
end $$;

alter sequence marks_id_seq rename to commit_statuses_id_seq;

alter table processes rename reach to machine_selector;

alter table steps rename forgiven to failure_cleared;
alter index steps_remembered rename to steps_cached_failures;

alter table outbox rename line to ordering_key;
alter index outbox_line_id_idx rename to outbox_ordering_key_id_idx;
alter index outbox_line_topic_id_idx rename to outbox_ordering_key_topic_id_idx;

-- A ref scan lists a jobset's branches and pull requests. These columns mirror `answered`, `checker` and `checked_at`.
alter table jobsets rename surveyed to scan_answered;
alter table jobsets rename surveyor to scanner;
alter table jobsets rename surveyed_at to scanned_at;
alter table jobsets rename constraint jobsets_surveyor_fkey to jobsets_scanner_fkey;

alter table upstream_paths rename asked to upstreams_digest;

-- An unindexed path may have files in the cache, but never got its row in `cache_paths`.
alter table tombstones drop constraint tombstones_kind_check;
update tombstones set kind = 'unindexed' where kind = 'stray';
alter table tombstones add constraint tombstones_kind_check check (kind in ('path', 'unindexed', 'log', 'upload'));

-- Why an attempt was interrupted. Earlier attempts are classified by their messages. Those do not tell a machine's
-- fault from an outage, so these two stay null. No retry rule counts them in this table.
alter table attempts
  add interruption text check (interruption in ('machine-fault', 'outage', 'lost-input', 'lost-worker'));
update attempts
set interruption = case when error = 'The worker stopped' then 'lost-worker' else 'lost-input' end
where status = 'interrupted'
  and (error = 'The worker stopped' or error like 'No cache has the input %' or error like 'The file of the input %');
