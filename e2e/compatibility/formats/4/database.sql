SELECT pg_catalog.set_config('search_path', '', false);
SET check_function_bodies = false;
CREATE FUNCTION public.iso(timestamp with time zone) RETURNS text
    LANGUAGE sql STABLE
    RETURN to_char(($1 AT TIME ZONE 'UTC'::text), 'YYYY-MM-DD"T"HH24:MI:SS.MS"Z"'::text);
CREATE FUNCTION public.reopen_evaluations() RETURNS trigger
    LANGUAGE plpgsql
    AS $$
begin
  update evaluations set announced = false, finished_at = null
  where jobset_id = new.jobset_id and latest and finished_at is not null
    and (select true from jobs where build_id = new.id and evaluation_id = evaluations.id and name = new.job);
  update evaluations set final_counts = null
  where final_counts is not null
    and id = any(array(select evaluation_id from jobs where build_id = new.id order by evaluation_id desc limit 50));
  return null;
end $$;
CREATE FUNCTION public.revisions(recipe jsonb) RETURNS text[]
    LANGUAGE sql IMMUTABLE
    RETURN ARRAY(SELECT (jsonb_each.value ->> 'revision'::text) FROM jsonb_each((revisions.recipe -> 'inputs'::text)) jsonb_each(key, value) WHERE ((jsonb_each.value ->> 'type'::text) = 'git'::text));
CREATE FUNCTION public.short_revisions(recipe jsonb) RETURNS text[]
    LANGUAGE sql IMMUTABLE
    RETURN ARRAY(SELECT "left"(revision.revision, 7) AS "left" FROM unnest(public.revisions(short_revisions.recipe)) revision(revision));
CREATE FUNCTION public.uploads(recipe jsonb) RETURNS text[]
    LANGUAGE sql IMMUTABLE
    RETURN ARRAY(SELECT COALESCE((inputs.input ->> 'revision'::text), (inputs.input ->> 'value'::text)) AS "coalesce" FROM (SELECT jsonb_each.value AS input FROM jsonb_each((uploads.recipe -> 'inputs'::text)) jsonb_each(key, value) UNION ALL SELECT (uploads.recipe -> 'source'::text)) inputs WHERE ((inputs.input ->> 'type'::text) = ANY (ARRAY['upload'::text, 'path'::text])));
CREATE TABLE public.attempts (
    id bigint NOT NULL,
    step_id bigint NOT NULL,
    machine_id integer NOT NULL,
    slot integer,
    process_id uuid,
    status text DEFAULT 'running'::text NOT NULL,
    phase text DEFAULT 'copying'::text NOT NULL,
    log uuid DEFAULT gen_random_uuid() NOT NULL,
    error text,
    milliseconds jsonb DEFAULT '{}'::jsonb NOT NULL,
    ready_at timestamp with time zone NOT NULL,
    started_at timestamp with time zone DEFAULT now() NOT NULL,
    finished_at timestamp with time zone,
    interruption text,
    CONSTRAINT attempts_interruption_check CHECK ((interruption = ANY (ARRAY['machine-fault'::text, 'outage'::text, 'lost-input'::text, 'lost-worker'::text]))),
    CONSTRAINT attempts_phase_check CHECK ((phase = ANY (ARRAY['copying'::text, 'building'::text, 'publishing'::text]))),
    CONSTRAINT attempts_status_check CHECK ((status = ANY (ARRAY['running'::text, 'succeeded'::text, 'failed'::text, 'timed-out'::text, 'log-limit'::text, 'output-limit'::text, 'not-deterministic'::text, 'cancelled'::text, 'interrupted'::text])))
);
ALTER TABLE public.attempts ALTER COLUMN id ADD GENERATED ALWAYS AS IDENTITY (
    SEQUENCE NAME public.attempts_id_seq
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1
);
CREATE TABLE public.audit (
    id bigint NOT NULL,
    at timestamp with time zone DEFAULT now() NOT NULL,
    actor text NOT NULL,
    address text NOT NULL,
    project text,
    project_id integer,
    action text NOT NULL
);
ALTER TABLE public.audit ALTER COLUMN id ADD GENERATED ALWAYS AS IDENTITY (
    SEQUENCE NAME public.audit_id_seq
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1
);
CREATE TABLE public.build_products (
    build_id bigint NOT NULL,
    nar_hashes text NOT NULL,
    contents jsonb NOT NULL
);
CREATE TABLE public.builds (
    id bigint NOT NULL,
    jobset_id integer NOT NULL,
    job text NOT NULL COLLATE pg_catalog."C",
    drv_path text NOT NULL COLLATE pg_catalog."C",
    system text NOT NULL,
    outputs jsonb NOT NULL,
    meta jsonb NOT NULL,
    constituents text[],
    constituent_drvs text[] NOT NULL,
    closure_size bigint,
    pinned boolean DEFAULT false NOT NULL,
    step_id bigint,
    status text NOT NULL,
    created_at timestamp with time zone DEFAULT now() NOT NULL,
    finished_at timestamp with time zone,
    earlier_timeout integer,
    earlier_max_silent integer,
    CONSTRAINT builds_status_check CHECK ((status = ANY (ARRAY['queued'::text, 'building'::text, 'succeeded'::text, 'failed'::text, 'dependency-failed'::text, 'failed-with-output'::text, 'timed-out'::text, 'log-limit'::text, 'output-limit'::text, 'cancelled'::text, 'aborted'::text, 'unsupported'::text, 'not-deterministic'::text])))
);
ALTER TABLE public.builds ALTER COLUMN id ADD GENERATED ALWAYS AS IDENTITY (
    SEQUENCE NAME public.builds_id_seq
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1
);
CREATE TABLE public.cache_mark (
    single boolean DEFAULT true NOT NULL,
    id text NOT NULL,
    CONSTRAINT cache_mark_single_check CHECK (single)
);
CREATE TABLE public.cache_paths (
    path text NOT NULL COLLATE pg_catalog."C",
    nar_hash text NOT NULL,
    nar_size bigint NOT NULL,
    refs text[] NOT NULL,
    deriver text,
    ca text,
    url text NOT NULL,
    compression text NOT NULL,
    marks_failure boolean NOT NULL,
    has_support boolean,
    adopted boolean DEFAULT false NOT NULL,
    file_size bigint NOT NULL,
    lost boolean DEFAULT false NOT NULL,
    used_at timestamp with time zone DEFAULT now() NOT NULL,
    created_at timestamp with time zone DEFAULT now() NOT NULL,
    signed_by text DEFAULT ''::text NOT NULL COLLATE pg_catalog."C",
    vouched boolean
);
CREATE TABLE public.classes (
    id integer NOT NULL,
    system text NOT NULL,
    features text[] NOT NULL,
    prefers_local boolean NOT NULL
);
ALTER TABLE public.classes ALTER COLUMN id ADD GENERATED ALWAYS AS IDENTITY (
    SEQUENCE NAME public.classes_id_seq
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1
);
CREATE TABLE public.collections (
    id integer NOT NULL,
    task jsonb NOT NULL,
    status text DEFAULT 'queued'::text NOT NULL,
    process_id uuid,
    report jsonb,
    error text,
    created_at timestamp with time zone DEFAULT now() NOT NULL,
    finished_at timestamp with time zone,
    CONSTRAINT collections_status_check CHECK ((status = ANY (ARRAY['queued'::text, 'running'::text, 'done'::text, 'failed'::text])))
);
ALTER TABLE public.collections ALTER COLUMN id ADD GENERATED ALWAYS AS IDENTITY (
    SEQUENCE NAME public.collections_id_seq
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1
);
CREATE TABLE public.commit_statuses (
    id bigint NOT NULL,
    project_id integer NOT NULL,
    jobset_id integer,
    jobset text NOT NULL,
    commit text NOT NULL,
    ref text COLLATE pg_catalog."C",
    trigger bigint NOT NULL,
    stale boolean NOT NULL,
    repository text,
    statuses jsonb DEFAULT '[]'::jsonb NOT NULL,
    pending boolean DEFAULT false NOT NULL,
    changed_at timestamp with time zone DEFAULT now() NOT NULL
);
ALTER TABLE public.commit_statuses ALTER COLUMN id ADD GENERATED ALWAYS AS IDENTITY (
    SEQUENCE NAME public.commit_statuses_id_seq
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1
);
CREATE TABLE public.counters (
    metric text NOT NULL,
    series text NOT NULL,
    labels jsonb NOT NULL,
    value double precision NOT NULL
);
CREATE TABLE public.credentials (
    project_id integer NOT NULL,
    prefix text NOT NULL,
    sealed bytea NOT NULL
);
CREATE TABLE public.deliveries (
    id bigint NOT NULL,
    forge text NOT NULL,
    key bytea,
    event text NOT NULL,
    repository text,
    ref text,
    commit text,
    outcome text NOT NULL,
    repeats integer DEFAULT 0 NOT NULL,
    received_at timestamp with time zone DEFAULT now() NOT NULL
);
ALTER TABLE public.deliveries ALTER COLUMN id ADD GENERATED ALWAYS AS IDENTITY (
    SEQUENCE NAME public.deliveries_id_seq
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1
);
CREATE TABLE public.delivery_outcomes (
    delivery_id bigint NOT NULL,
    project_id integer NOT NULL,
    jobset text,
    triggered boolean NOT NULL,
    outcome text
);
CREATE TABLE public.derivations (
    step_id bigint NOT NULL,
    text bytea NOT NULL,
    outputs jsonb NOT NULL,
    inputs text[] NOT NULL,
    floating jsonb,
    resolved jsonb,
    resolved_text bytea
);
CREATE TABLE public.durations (
    name text NOT NULL COLLATE pg_catalog."C",
    seconds double precision NOT NULL
);
CREATE TABLE public.earlier_signing_keys (
    place integer NOT NULL,
    public_key text NOT NULL
);
CREATE TABLE public.edges (
    step_id bigint NOT NULL,
    dependency_id bigint NOT NULL,
    pending boolean NOT NULL
);
CREATE TABLE public.evaluation_outcomes (
    evaluation_id bigint NOT NULL,
    failing text[] NOT NULL COLLATE pg_catalog."C"
);
CREATE TABLE public.evaluations (
    id bigint NOT NULL,
    jobset_id integer NOT NULL,
    status text DEFAULT 'queued'::text NOT NULL,
    recipe jsonb NOT NULL,
    process_id uuid,
    runs integer DEFAULT 0 NOT NULL,
    flake text,
    error text,
    warnings text[] DEFAULT '{}'::text[] NOT NULL,
    skipped_systems text[] DEFAULT '{}'::text[] NOT NULL,
    created_at timestamp with time zone DEFAULT now() NOT NULL,
    evaluated_at timestamp with time zone,
    final_counts jsonb,
    ref text COLLATE pg_catalog."C",
    latest boolean DEFAULT true NOT NULL,
    commit text GENERATED ALWAYS AS ((((recipe -> 'inputs'::text) -> (recipe ->> 'source'::text)) ->> 'revision'::text)) STORED,
    base_id bigint,
    superseded boolean DEFAULT false NOT NULL,
    only_jobs text[],
    announced boolean DEFAULT false NOT NULL,
    finished_at timestamp with time zone,
    attributes text[] DEFAULT '{}'::text[] NOT NULL,
    left_out text[] DEFAULT '{}'::text[] NOT NULL,
    started_at timestamp with time zone,
    uploader_id integer,
    CONSTRAINT evaluations_status_check CHECK ((status = ANY (ARRAY['queued'::text, 'evaluating'::text, 'evaluated'::text, 'failed'::text, 'cancelled'::text])))
);
ALTER TABLE public.evaluations ALTER COLUMN id ADD GENERATED ALWAYS AS IDENTITY (
    SEQUENCE NAME public.evaluations_id_seq
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1
);
CREATE TABLE public.follows (
    jobset_id integer NOT NULL,
    project text NOT NULL,
    jobset text NOT NULL,
    job text NOT NULL,
    seen bigint
);
CREATE TABLE public.forges (
    project_id integer NOT NULL,
    kind text NOT NULL,
    url text NOT NULL,
    consented boolean NOT NULL,
    trust_forks boolean NOT NULL,
    sealed_credential bytea,
    sealed_webhook_secret bytea,
    CONSTRAINT forges_kind_check CHECK ((kind = ANY (ARRAY['github'::text, 'gitlab'::text, 'gitea'::text])))
);
CREATE UNLOGGED TABLE public.garbage_evaluations (
    id bigint NOT NULL
);
CREATE UNLOGGED TABLE public.garbage_paths (
    path text NOT NULL COLLATE pg_catalog."C",
    used_at timestamp with time zone NOT NULL,
    due boolean DEFAULT true NOT NULL,
    gone boolean DEFAULT false NOT NULL
);
CREATE UNLOGGED TABLE public.garbage_steps (
    id bigint NOT NULL,
    due boolean DEFAULT true NOT NULL
);
CREATE UNLOGGED TABLE public.gauges (
    name text NOT NULL,
    value jsonb NOT NULL,
    due_at timestamp with time zone NOT NULL,
    measured_at timestamp with time zone DEFAULT now() NOT NULL
);
CREATE TABLE public.holds (
    name text NOT NULL COLLATE pg_catalog."C",
    kind text NOT NULL,
    holder bigint NOT NULL,
    writes boolean NOT NULL,
    at timestamp with time zone DEFAULT now() NOT NULL,
    CONSTRAINT holds_kind_check CHECK ((kind = ANY (ARRAY['evaluation'::text, 'attempt'::text, 'step'::text, 'hour'::text, 'moment'::text])))
);
CREATE TABLE public.jobs (
    evaluation_id bigint NOT NULL,
    name text NOT NULL COLLATE pg_catalog."C",
    build_id bigint,
    error text,
    CONSTRAINT jobs_check CHECK (((build_id IS NULL) <> (error IS NULL)))
);
CREATE TABLE public.jobsets (
    id integer NOT NULL,
    project_id integer NOT NULL,
    name text NOT NULL,
    description text DEFAULT ''::text NOT NULL,
    enabled boolean DEFAULT true NOT NULL,
    one_shot boolean DEFAULT false NOT NULL,
    source jsonb,
    inputs jsonb DEFAULT '{}'::jsonb NOT NULL,
    systems text[],
    allow_import_from_derivation boolean DEFAULT false NOT NULL,
    poll_seconds integer DEFAULT 0 NOT NULL,
    shares integer DEFAULT 100 NOT NULL,
    branches text[] DEFAULT '{}'::text[] NOT NULL,
    requests boolean DEFAULT false NOT NULL,
    cancel_on_branches boolean DEFAULT false NOT NULL,
    cancel_on_requests boolean DEFAULT true NOT NULL,
    keep_evaluations integer,
    declared boolean DEFAULT false NOT NULL,
    hydra_labels jsonb DEFAULT '{}'::jsonb NOT NULL,
    triggers bigint DEFAULT 0 NOT NULL,
    answered bigint DEFAULT 0 NOT NULL,
    forced bigint DEFAULT 0 NOT NULL,
    checker uuid,
    checked_at timestamp with time zone,
    error text,
    scan_answered bigint DEFAULT 0 NOT NULL,
    scanner uuid,
    scanned_at timestamp with time zone,
    refs_error text,
    created_at timestamp with time zone DEFAULT now() NOT NULL,
    attributes text[] DEFAULT '{}'::text[] NOT NULL,
    excludes text[] DEFAULT '{}'::text[] NOT NULL,
    fragment jsonb,
    reads_ci_config boolean DEFAULT false NOT NULL,
    notes text[] DEFAULT '{}'::text[] NOT NULL,
    built_systems text[],
    CONSTRAINT jobsets_keep_evaluations_check CHECK ((keep_evaluations >= 0)),
    CONSTRAINT jobsets_shares_check CHECK ((shares > 0))
);
ALTER TABLE public.jobsets ALTER COLUMN id ADD GENERATED ALWAYS AS IDENTITY (
    SEQUENCE NAME public.jobsets_id_seq
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1
);
CREATE UNLOGGED TABLE public.machine_paths (
    path text NOT NULL COLLATE pg_catalog."C",
    machine_id integer NOT NULL,
    seen_at timestamp with time zone DEFAULT now() NOT NULL
);
CREATE TABLE public.machines (
    id integer NOT NULL,
    name text NOT NULL,
    origin text NOT NULL,
    systems text[] NOT NULL,
    key text,
    max_jobs integer NOT NULL,
    speed double precision NOT NULL,
    supported_features text[] NOT NULL,
    mandatory_features text[] NOT NULL,
    host_key text,
    seen_host_key text,
    drained boolean DEFAULT false NOT NULL,
    removed boolean DEFAULT false NOT NULL,
    added_at timestamp with time zone DEFAULT now() NOT NULL,
    changed_at timestamp with time zone DEFAULT now() NOT NULL,
    health text DEFAULT 'unknown'::text NOT NULL,
    faults integer DEFAULT 0 NOT NULL,
    needs_trial boolean DEFAULT false NOT NULL,
    error text,
    error_at timestamp with time zone,
    retry_at timestamp with time zone,
    load double precision,
    free_disk bigint,
    missing_systems text[] DEFAULT '{}'::text[] NOT NULL,
    missing_features text[] DEFAULT '{}'::text[] NOT NULL,
    CONSTRAINT machines_health_check CHECK ((health = ANY (ARRAY['unknown'::text, 'up'::text, 'down'::text]))),
    CONSTRAINT machines_max_jobs_check CHECK ((max_jobs >= 0)),
    CONSTRAINT machines_origin_check CHECK ((origin = ANY (ARRAY['file'::text, 'api'::text, 'default'::text]))),
    CONSTRAINT machines_speed_check CHECK ((speed > (0)::double precision))
);
CREATE TABLE public.machines_file (
    singleton boolean DEFAULT true NOT NULL,
    problems jsonb NOT NULL,
    CONSTRAINT machines_file_singleton_check CHECK (singleton)
);
ALTER TABLE public.machines ALTER COLUMN id ADD GENERATED ALWAYS AS IDENTITY (
    SEQUENCE NAME public.machines_id_seq
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1
);
CREATE TABLE public.members (
    project_id integer NOT NULL,
    user_id integer NOT NULL,
    role text NOT NULL,
    CONSTRAINT members_role_check CHECK ((role = ANY (ARRAY['maintainer'::text, 'viewer'::text])))
);
CREATE TABLE public.migrations (
    version integer NOT NULL,
    at timestamp with time zone DEFAULT now() NOT NULL
);
CREATE TABLE public.outbox (
    id bigint NOT NULL,
    kind text NOT NULL,
    ordering_key text NOT NULL COLLATE pg_catalog."C",
    topic text COLLATE pg_catalog."C",
    project_id integer NOT NULL,
    summary text NOT NULL,
    payload text NOT NULL,
    status text DEFAULT 'waiting'::text NOT NULL,
    process_id uuid,
    tries integer DEFAULT 0 NOT NULL,
    error text,
    due_at timestamp with time zone DEFAULT now() NOT NULL,
    created_at timestamp with time zone DEFAULT now() NOT NULL,
    scheduled_at timestamp with time zone DEFAULT now() NOT NULL,
    CONSTRAINT outbox_status_check CHECK ((status = ANY (ARRAY['waiting'::text, 'sent'::text, 'dropped'::text])))
);
ALTER TABLE public.outbox ALTER COLUMN id ADD GENERATED ALWAYS AS IDENTITY (
    SEQUENCE NAME public.outbox_id_seq
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1
);
CREATE TABLE public.processes (
    id uuid NOT NULL,
    role text NOT NULL,
    host text NOT NULL,
    pid integer NOT NULL,
    machine_selector text NOT NULL,
    draining boolean DEFAULT false NOT NULL,
    started_at timestamp with time zone DEFAULT now() NOT NULL,
    expires_at timestamp with time zone NOT NULL,
    secret_keys text[] DEFAULT '{}'::text[] NOT NULL,
    renewed_at timestamp with time zone DEFAULT now() NOT NULL,
    evaluation_slots integer DEFAULT 0 NOT NULL,
    missing_jail jsonb,
    reaches_redis boolean DEFAULT true NOT NULL,
    CONSTRAINT processes_role_check CHECK ((role = ANY (ARRAY['api'::text, 'worker'::text])))
);
CREATE TABLE public.projects (
    id integer NOT NULL,
    name text NOT NULL COLLATE pg_catalog."C",
    description text DEFAULT ''::text NOT NULL,
    enabled boolean DEFAULT true NOT NULL,
    private boolean DEFAULT false NOT NULL,
    allow_local_inputs boolean DEFAULT false NOT NULL,
    declaration jsonb,
    hydra_labels jsonb DEFAULT '{}'::jsonb NOT NULL,
    created_at timestamp with time zone DEFAULT now() NOT NULL
);
ALTER TABLE public.projects ALTER COLUMN id ADD GENERATED ALWAYS AS IDENTITY (
    SEQUENCE NAME public.projects_id_seq
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1
);
CREATE TABLE public.realisations (
    drv_hash text NOT NULL COLLATE pg_catalog."C",
    output text NOT NULL COLLATE pg_catalog."C",
    path text NOT NULL COLLATE pg_catalog."C",
    signed_by text DEFAULT ''::text NOT NULL COLLATE pg_catalog."C"
);
CREATE TABLE public.refs (
    id integer NOT NULL,
    jobset_id integer NOT NULL,
    ref text NOT NULL COLLATE pg_catalog."C",
    repository text NOT NULL,
    kind text NOT NULL,
    name text NOT NULL,
    number integer,
    title text,
    author text,
    url text,
    head text NOT NULL,
    target text,
    fork boolean NOT NULL,
    approved text,
    closed boolean DEFAULT false NOT NULL,
    updated_at timestamp with time zone,
    changed_at timestamp with time zone DEFAULT now() NOT NULL,
    triggers bigint DEFAULT 1 NOT NULL,
    answered bigint DEFAULT 0 NOT NULL,
    forced bigint DEFAULT 0 NOT NULL,
    checker uuid,
    error text,
    hearsay boolean DEFAULT false NOT NULL,
    CONSTRAINT refs_kind_check CHECK ((kind = ANY (ARRAY['branch'::text, 'request'::text])))
);
ALTER TABLE public.refs ALTER COLUMN id ADD GENERATED ALWAYS AS IDENTITY (
    SEQUENCE NAME public.refs_id_seq
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1
);
CREATE TABLE public.revoked_signing_keys (
    public_key text NOT NULL,
    revoked_at timestamp with time zone DEFAULT clock_timestamp() NOT NULL,
    signed bigint DEFAULT 0 NOT NULL,
    forgotten bigint DEFAULT 0 NOT NULL,
    error text
);
CREATE TABLE public.secrets (
    name text NOT NULL,
    sealed bytea NOT NULL
);
CREATE TABLE public.serve_sessions (
    token uuid NOT NULL,
    machine_id integer NOT NULL,
    process_id uuid,
    pid integer
);
CREATE TABLE public.steps (
    id bigint NOT NULL,
    drv_path text NOT NULL COLLATE pg_catalog."C",
    name text NOT NULL,
    class_id integer NOT NULL,
    jobset_id integer NOT NULL,
    status text DEFAULT 'waiting'::text NOT NULL,
    needs_resolving boolean DEFAULT false NOT NULL,
    cause_id bigint,
    error text,
    failure_cleared boolean DEFAULT false NOT NULL,
    faulted_on integer[] DEFAULT '{}'::integer[] NOT NULL,
    workers_lost integer DEFAULT 0 NOT NULL,
    return_to integer,
    bumped_at timestamp with time zone,
    priority integer NOT NULL,
    estimate double precision NOT NULL,
    remaining double precision NOT NULL,
    timeout integer NOT NULL,
    max_silent integer NOT NULL,
    ready_at timestamp with time zone,
    finished_at timestamp with time zone,
    retry_at timestamp with time zone,
    failed_tries integer DEFAULT 0 NOT NULL,
    avoided integer[] DEFAULT '{}'::integer[] NOT NULL,
    exceeded_limit text,
    exceeded_value integer,
    CONSTRAINT steps_check CHECK (((status = 'dependency-failed'::text) = (cause_id IS NOT NULL))),
    CONSTRAINT steps_exceeded_limit_check CHECK ((exceeded_limit = ANY (ARRAY['timeout'::text, 'maxSilent'::text, 'logSize'::text, 'outputSize'::text]))),
    CONSTRAINT steps_status_check CHECK ((status = ANY (ARRAY['waiting'::text, 'resolving'::text, 'ready'::text, 'running'::text, 'succeeded'::text, 'failed'::text, 'dependency-failed'::text, 'timed-out'::text, 'log-limit'::text, 'output-limit'::text, 'cancelled'::text, 'aborted'::text, 'unsupported'::text, 'not-deterministic'::text])))
);
ALTER TABLE public.steps ALTER COLUMN id ADD GENERATED ALWAYS AS IDENTITY (
    SEQUENCE NAME public.steps_id_seq
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1
);
CREATE TABLE public.subscriptions (
    id integer NOT NULL,
    project_id integer NOT NULL,
    jobset text,
    occasion text NOT NULL,
    target jsonb NOT NULL,
    sealed bytea,
    created_at timestamp with time zone DEFAULT now() NOT NULL,
    CONSTRAINT subscriptions_occasion_check CHECK ((occasion = ANY (ARRAY['changes'::text, 'always'::text])))
);
ALTER TABLE public.subscriptions ALTER COLUMN id ADD GENERATED ALWAYS AS IDENTITY (
    SEQUENCE NAME public.subscriptions_id_seq
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1
);
CREATE TABLE public.tokens (
    id integer NOT NULL,
    user_id integer NOT NULL,
    hash bytea NOT NULL,
    name text NOT NULL,
    read_only boolean DEFAULT false NOT NULL,
    expires_at timestamp with time zone,
    used_at timestamp with time zone,
    created_at timestamp with time zone DEFAULT now() NOT NULL
);
ALTER TABLE public.tokens ALTER COLUMN id ADD GENERATED ALWAYS AS IDENTITY (
    SEQUENCE NAME public.tokens_id_seq
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1
);
CREATE TABLE public.tombstones (
    name text NOT NULL COLLATE pg_catalog."C",
    kind text NOT NULL,
    nar_hash text,
    url text,
    realisations jsonb DEFAULT '[]'::jsonb NOT NULL,
    claimed_by integer,
    CONSTRAINT tombstones_kind_check CHECK ((kind = ANY (ARRAY['path'::text, 'unindexed'::text, 'log'::text, 'upload'::text])))
);
CREATE TABLE public.upstream_paths (
    path text NOT NULL COLLATE pg_catalog."C",
    upstreams_digest text NOT NULL,
    upstream text,
    info jsonb,
    refs text[] NOT NULL,
    expires_at timestamp with time zone NOT NULL
);
CREATE TABLE public.usage (
    jobset_id integer NOT NULL,
    seconds double precision NOT NULL,
    typical double precision NOT NULL,
    at timestamp with time zone NOT NULL
);
CREATE TABLE public.users (
    id integer NOT NULL,
    name text NOT NULL COLLATE pg_catalog."C",
    administrator boolean NOT NULL,
    password_hash text,
    created_at timestamp with time zone DEFAULT now() NOT NULL
);
ALTER TABLE public.users ALTER COLUMN id ADD GENERATED ALWAYS AS IDENTITY (
    SEQUENCE NAME public.users_id_seq
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1
);
INSERT INTO public.attempts OVERRIDING SYSTEM VALUE VALUES
	(1, 3, 1, NULL, NULL, 'failed', 'building', '7a2d460a-2f36-42de-8930-425c0a5c4c89', 'builder for ''/nix/store/qmmv7agc1g786yid22rl346855jmv8d2-broken.drv'' failed with exit code 1', '{"copying": 28, "building": 68}', '2026-12-24 19:39:07.145139+00', '2026-12-24 19:39:07.396296+00', '2026-12-24 19:39:07.639191+00', NULL),
	(2, 5, 1, NULL, NULL, 'succeeded', 'publishing', '5e9c1114-df0e-43f4-8f45-ee8b1af09cec', NULL, '{"copying": 122, "building": 56, "publishing": 99}', '2026-12-24 19:39:07.145139+00', '2026-12-24 19:39:07.396296+00', '2026-12-24 19:39:07.75753+00', NULL),
	(3, 4, 1, NULL, NULL, 'succeeded', 'publishing', '2bdaecb3-e916-4e4a-a9be-3e435ce9670d', NULL, '{"copying": 1, "building": 77, "publishing": 371}', '2026-12-24 19:39:07.145139+00', '2026-12-24 19:39:07.742015+00', '2026-12-24 19:39:08.219048+00', NULL),
	(4, 1, 1, NULL, NULL, 'succeeded', 'publishing', 'a90eec82-9b59-43ab-b468-f3e83a5aa0b3', NULL, '{"copying": 32, "building": 224, "publishing": 51}', '2026-12-24 19:39:07.75753+00', '2026-12-24 19:39:07.911804+00', '2026-12-24 19:39:08.281728+00', NULL);
INSERT INTO public.audit OVERRIDING SYSTEM VALUE VALUES
	(1, '2026-12-24 19:39:05.167561+00', 'admin', '127.0.0.1', NULL, NULL, 'Rotate the signing key to test-key-1:8kGFSwZ4w3TnE1jGa51T5Gb19hOvE7lA+wDKldyE6Ts='),
	(2, '2026-12-24 19:39:05.232298+00', 'admin', '127.0.0.1', NULL, NULL, 'Create project vault'),
	(3, '2026-12-24 19:39:06.015406+00', 'admin', '127.0.0.1', NULL, NULL, 'Create user ada (administrator = false)'),
	(4, '2026-12-24 19:39:06.034636+00', 'admin', '127.0.0.1', 'vault', 1, 'Make ada a maintainer of vault'),
	(5, '2026-12-24 19:39:06.061621+00', 'admin', '127.0.0.1', NULL, NULL, 'Create token 2, "for tests", for ada'),
	(6, '2026-12-24 19:39:06.154033+00', 'admin', '127.0.0.1', 'vault', 1, 'Store a credential of vault for http://127.0.0.1:46557/acme/app.git'),
	(7, '2026-12-24 19:39:06.19529+00', 'admin', '127.0.0.1', 'vault', 1, 'Add subscription 1 to vault'),
	(8, '2026-12-24 19:39:06.241505+00', 'admin', '127.0.0.1', 'vault', 1, 'Create jobset vault:main'),
	(9, '2026-12-24 19:39:08.95368+00', 'admin', '127.0.0.1', 'vault', 1, 'Pin build 1');
INSERT INTO public.build_products VALUES
	(1, 'sha256:171hjkcjwcs5jac376rwjsadvddv67wv9h3kmzdfcziaa2cynra5', '{"notes": [], "metrics": [], "products": [], "releaseName": null}'),
	(4, 'sha256:1w3pjl8f4jzrmlz8a4d8bix6hzbi0i3dhjs3l005mhfcb6kpj1x8', '{"notes": [], "metrics": [], "products": [], "releaseName": null}'),
	(5, 'sha256:03wzk1cq3sdbichqwdkvmxv8y66pcq7c24rv9cjwkf6crw241gr3', '{"notes": [], "metrics": [], "products": [], "releaseName": null}');
INSERT INTO public.builds OVERRIDING SYSTEM VALUE VALUES
	(2, 1, 'blocked', '/nix/store/fn908ipqf1bj4zscmm6piq6wgfj85c14-blocked.drv', 'x86_64-linux', '{"out": "/nix/store/qjangrzh8d41glkm4hcvkg3j1hxvnvnd-blocked"}', '{"license": null, "timeout": 36000, "homepage": null, "priority": 100, "maxSilent": 7200, "description": null, "maintainers": []}', NULL, '{}', NULL, false, 2, 'dependency-failed', '2026-12-24 19:39:07.145139+00', '2026-12-24 19:39:07.639191+00', NULL, NULL),
	(3, 1, 'broken', '/nix/store/qmmv7agc1g786yid22rl346855jmv8d2-broken.drv', 'x86_64-linux', '{"out": "/nix/store/cglxbbvqy5l7qn58dvx4ixga1kcfpn1s-broken"}', '{"license": null, "timeout": 36000, "homepage": null, "priority": 100, "maxSilent": 7200, "description": null, "maintainers": []}', NULL, '{}', NULL, false, 3, 'failed', '2026-12-24 19:39:07.145139+00', '2026-12-24 19:39:07.639191+00', NULL, NULL),
	(5, 1, 'lib', '/nix/store/k3whxh9mjvcsmq95a1ypc9mhx7wm1j47-lib.drv', 'x86_64-linux', '{"out": "/nix/store/7rjbanrmkvr0wi7lphb1cyb1w7ngs77v-lib"}', '{"license": null, "timeout": 36000, "homepage": null, "priority": 100, "maxSilent": 7200, "description": null, "maintainers": []}', NULL, '{}', NULL, false, 5, 'succeeded', '2026-12-24 19:39:07.145139+00', '2026-12-24 19:39:07.75753+00', NULL, NULL),
	(4, 1, 'floating', '/nix/store/kvfxn57fmdp5z93ipa2vyhr405363m6v-floating.drv', 'x86_64-linux', '{"out": "/nix/store/qgggmh3l96fi791a1gqbxc2lmf926cxz-floating"}', '{"license": null, "timeout": 36000, "homepage": null, "priority": 100, "maxSilent": 7200, "description": null, "maintainers": []}', NULL, '{}', NULL, false, 4, 'succeeded', '2026-12-24 19:39:07.145139+00', '2026-12-24 19:39:08.219048+00', NULL, NULL),
	(1, 1, 'app', '/nix/store/g132kkcamd6xjmp1nlb9nndnrkqz8lzb-app.drv', 'x86_64-linux', '{"out": "/nix/store/wpzglm1fdfmjbm33nryh6im2rbvaw1yr-app"}', '{"license": null, "timeout": 36000, "homepage": null, "priority": 100, "maxSilent": 7200, "description": null, "maintainers": []}', NULL, '{}', 280, true, 1, 'succeeded', '2026-12-24 19:39:07.145139+00', '2026-12-24 19:39:08.281728+00', NULL, NULL);
INSERT INTO public.cache_mark VALUES
	(true, '6b06a58288d3');
INSERT INTO public.cache_paths VALUES
	('/nix/store/7rjbanrmkvr0wi7lphb1cyb1w7ngs77v-lib', 'sha256:03wzk1cq3sdbichqwdkvmxv8y66pcq7c24rv9cjwkf6crw241gr3', 120, '{}', '/nix/store/k3whxh9mjvcsmq95a1ypc9mhx7wm1j47-lib.drv', NULL, 'nar/1z3wxp2m7nmqp43p4vcxnf4pm31w18pshapqv89y7jfwkj77mw9s.nar.zst', 'zstd', false, false, false, 138, false, '2026-12-24 19:39:07.75753+00', '2026-12-24 19:39:07.75753+00', 'test-key-1', true),
	('/nix/store/qgggmh3l96fi791a1gqbxc2lmf926cxz-floating', 'sha256:1w3pjl8f4jzrmlz8a4d8bix6hzbi0i3dhjs3l005mhfcb6kpj1x8', 128, '{}', '/nix/store/kvfxn57fmdp5z93ipa2vyhr405363m6v-floating.drv', 'fixed:r:sha256:1w3pjl8f4jzrmlz8a4d8bix6hzbi0i3dhjs3l005mhfcb6kpj1x8', 'nar/0dpjssw0z20168xdzf0xsllv0i0v35zkas68xc949z0pa25jgl24.nar.zst', 'zstd', false, false, false, 142, false, '2026-12-24 19:39:08.219048+00', '2026-12-24 19:39:08.219048+00', 'test-key-1', true),
	('/nix/store/wpzglm1fdfmjbm33nryh6im2rbvaw1yr-app', 'sha256:171hjkcjwcs5jac376rwjsadvddv67wv9h3kmzdfcziaa2cynra5', 160, '{/nix/store/7rjbanrmkvr0wi7lphb1cyb1w7ngs77v-lib}', '/nix/store/g132kkcamd6xjmp1nlb9nndnrkqz8lzb-app.drv', NULL, 'nar/0bbkxdy4yfgy06cyjn64w1prpy472g2l8qhsj2ib6jdpvzizhkj2.nar.zst', 'zstd', false, false, false, 172, false, '2026-12-24 19:39:08.281728+00', '2026-12-24 19:39:08.281728+00', 'test-key-1', true);
INSERT INTO public.classes OVERRIDING SYSTEM VALUE VALUES
	(1, 'x86_64-linux', '{}', false),
	(2, 'x86_64-linux', '{ca-derivations}', false);
INSERT INTO public.counters VALUES
	('kiln_attempt_phase_seconds', 'kiln_attempt_phase_seconds_bucket', '{"le": "+Inf", "phase": "building"}', 4),
	('kiln_attempt_phase_seconds', 'kiln_attempt_phase_seconds_bucket', '{"le": "+Inf", "phase": "copying"}', 4),
	('kiln_attempt_phase_seconds', 'kiln_attempt_phase_seconds_bucket', '{"le": "+Inf", "phase": "publishing"}', 3),
	('kiln_attempt_phase_seconds', 'kiln_attempt_phase_seconds_bucket', '{"le": 0.01, "phase": "copying"}', 1),
	('kiln_attempt_phase_seconds', 'kiln_attempt_phase_seconds_bucket', '{"le": 0.03, "phase": "copying"}', 2),
	('kiln_attempt_phase_seconds', 'kiln_attempt_phase_seconds_bucket', '{"le": 0.1, "phase": "building"}', 3),
	('kiln_attempt_phase_seconds', 'kiln_attempt_phase_seconds_bucket', '{"le": 0.1, "phase": "copying"}', 3),
	('kiln_attempt_phase_seconds', 'kiln_attempt_phase_seconds_bucket', '{"le": 0.1, "phase": "publishing"}', 2),
	('kiln_attempt_phase_seconds', 'kiln_attempt_phase_seconds_bucket', '{"le": 0.3, "phase": "building"}', 4),
	('kiln_attempt_phase_seconds', 'kiln_attempt_phase_seconds_bucket', '{"le": 0.3, "phase": "copying"}', 4),
	('kiln_attempt_phase_seconds', 'kiln_attempt_phase_seconds_bucket', '{"le": 0.3, "phase": "publishing"}', 2),
	('kiln_attempt_phase_seconds', 'kiln_attempt_phase_seconds_bucket', '{"le": 1, "phase": "building"}', 4),
	('kiln_attempt_phase_seconds', 'kiln_attempt_phase_seconds_bucket', '{"le": 1, "phase": "copying"}', 4),
	('kiln_attempt_phase_seconds', 'kiln_attempt_phase_seconds_bucket', '{"le": 1, "phase": "publishing"}', 3),
	('kiln_attempt_phase_seconds', 'kiln_attempt_phase_seconds_bucket', '{"le": 3, "phase": "building"}', 4),
	('kiln_attempt_phase_seconds', 'kiln_attempt_phase_seconds_bucket', '{"le": 3, "phase": "copying"}', 4),
	('kiln_attempt_phase_seconds', 'kiln_attempt_phase_seconds_bucket', '{"le": 3, "phase": "publishing"}', 3),
	('kiln_attempt_phase_seconds', 'kiln_attempt_phase_seconds_bucket', '{"le": 10, "phase": "building"}', 4),
	('kiln_attempt_phase_seconds', 'kiln_attempt_phase_seconds_bucket', '{"le": 10, "phase": "copying"}', 4),
	('kiln_attempt_phase_seconds', 'kiln_attempt_phase_seconds_bucket', '{"le": 10, "phase": "publishing"}', 3),
	('kiln_attempt_phase_seconds', 'kiln_attempt_phase_seconds_bucket', '{"le": 30, "phase": "building"}', 4),
	('kiln_attempt_phase_seconds', 'kiln_attempt_phase_seconds_bucket', '{"le": 30, "phase": "copying"}', 4),
	('kiln_attempt_phase_seconds', 'kiln_attempt_phase_seconds_bucket', '{"le": 30, "phase": "publishing"}', 3),
	('kiln_attempt_phase_seconds', 'kiln_attempt_phase_seconds_bucket', '{"le": 100, "phase": "building"}', 4),
	('kiln_attempt_phase_seconds', 'kiln_attempt_phase_seconds_bucket', '{"le": 100, "phase": "copying"}', 4),
	('kiln_attempt_phase_seconds', 'kiln_attempt_phase_seconds_bucket', '{"le": 100, "phase": "publishing"}', 3),
	('kiln_attempt_phase_seconds', 'kiln_attempt_phase_seconds_bucket', '{"le": 300, "phase": "building"}', 4),
	('kiln_attempt_phase_seconds', 'kiln_attempt_phase_seconds_bucket', '{"le": 300, "phase": "copying"}', 4),
	('kiln_attempt_phase_seconds', 'kiln_attempt_phase_seconds_bucket', '{"le": 300, "phase": "publishing"}', 3),
	('kiln_attempt_phase_seconds', 'kiln_attempt_phase_seconds_bucket', '{"le": 1000, "phase": "building"}', 4),
	('kiln_attempt_phase_seconds', 'kiln_attempt_phase_seconds_bucket', '{"le": 1000, "phase": "copying"}', 4),
	('kiln_attempt_phase_seconds', 'kiln_attempt_phase_seconds_bucket', '{"le": 1000, "phase": "publishing"}', 3),
	('kiln_attempt_phase_seconds', 'kiln_attempt_phase_seconds_bucket', '{"le": 3600, "phase": "building"}', 4),
	('kiln_attempt_phase_seconds', 'kiln_attempt_phase_seconds_bucket', '{"le": 3600, "phase": "copying"}', 4),
	('kiln_attempt_phase_seconds', 'kiln_attempt_phase_seconds_bucket', '{"le": 3600, "phase": "publishing"}', 3),
	('kiln_attempt_phase_seconds', 'kiln_attempt_phase_seconds_bucket', '{"le": 14400, "phase": "building"}', 4),
	('kiln_attempt_phase_seconds', 'kiln_attempt_phase_seconds_bucket', '{"le": 14400, "phase": "copying"}', 4),
	('kiln_attempt_phase_seconds', 'kiln_attempt_phase_seconds_bucket', '{"le": 14400, "phase": "publishing"}', 3),
	('kiln_attempt_phase_seconds', 'kiln_attempt_phase_seconds_count', '{"phase": "building"}', 4),
	('kiln_attempt_phase_seconds', 'kiln_attempt_phase_seconds_count', '{"phase": "copying"}', 4),
	('kiln_attempt_phase_seconds', 'kiln_attempt_phase_seconds_count', '{"phase": "publishing"}', 3),
	('kiln_attempt_phase_seconds', 'kiln_attempt_phase_seconds_sum', '{"phase": "building"}', 0.42500000000000004),
	('kiln_attempt_phase_seconds', 'kiln_attempt_phase_seconds_sum', '{"phase": "copying"}', 0.183),
	('kiln_attempt_phase_seconds', 'kiln_attempt_phase_seconds_sum', '{"phase": "publishing"}', 0.521),
	('kiln_attempts_total', 'kiln_attempts_total', '{"outcome": "failed"}', 1),
	('kiln_attempts_total', 'kiln_attempts_total', '{"outcome": "succeeded"}', 3),
	('kiln_evaluation_seconds', 'kiln_evaluation_seconds_bucket', '{"le": "+Inf", "outcome": "evaluated"}', 1),
	('kiln_evaluation_seconds', 'kiln_evaluation_seconds_bucket', '{"le": 1, "outcome": "evaluated"}', 1),
	('kiln_evaluation_seconds', 'kiln_evaluation_seconds_bucket', '{"le": 3, "outcome": "evaluated"}', 1),
	('kiln_evaluation_seconds', 'kiln_evaluation_seconds_bucket', '{"le": 10, "outcome": "evaluated"}', 1),
	('kiln_evaluation_seconds', 'kiln_evaluation_seconds_bucket', '{"le": 30, "outcome": "evaluated"}', 1),
	('kiln_evaluation_seconds', 'kiln_evaluation_seconds_bucket', '{"le": 100, "outcome": "evaluated"}', 1),
	('kiln_evaluation_seconds', 'kiln_evaluation_seconds_bucket', '{"le": 300, "outcome": "evaluated"}', 1),
	('kiln_evaluation_seconds', 'kiln_evaluation_seconds_bucket', '{"le": 1000, "outcome": "evaluated"}', 1),
	('kiln_evaluation_seconds', 'kiln_evaluation_seconds_bucket', '{"le": 3600, "outcome": "evaluated"}', 1),
	('kiln_evaluation_seconds', 'kiln_evaluation_seconds_bucket', '{"le": 14400, "outcome": "evaluated"}', 1),
	('kiln_evaluation_seconds', 'kiln_evaluation_seconds_count', '{"outcome": "evaluated"}', 1),
	('kiln_evaluation_seconds', 'kiln_evaluation_seconds_sum', '{"outcome": "evaluated"}', 0.686);
INSERT INTO public.credentials VALUES
	(1, 'http://127.0.0.1:46557/acme/app.git', '\x5cd15c21a75bf4e58106b8f454aa46a3b2a443f27fe43c6a0e4615d0cc4030ae8918cf6ee38095478c30d58e9e39a443d4d89e23a71dc5ff89c5cdd9ae67504db64a0ad288a3d380719d3768');
INSERT INTO public.derivations VALUES
	(1, '\x446572697665285b28226f7574222c222f6e69782f73746f72652f77707a676c6d316664666d6a626d33336e72796836696d3272627661773179722d617070222c22222c2222295d2c5b28222f6e69782f73746f72652f6b3377687868396d6a7663736d7139356131797063396d687837776d316a34372d6c69622e647276222c5b226f7574225d295d2c5b5d2c227838365f36342d6c696e7578222c222f62696e2f7368222c5b222d6563222c226563686f206d616b696e67206170703b206563686f202f6e69782f73746f72652f37726a62616e726d6b7672307769376c706862316379623177376e67733737762d6c6962203e20246f7574225d2c5b28226275696c646572222c222f62696e2f736822292c28226e616d65222c2261707022292c28226f7574222c222f6e69782f73746f72652f77707a676c6d316664666d6a626d33336e72796836696d3272627661773179722d61707022292c282273797374656d222c227838365f36342d6c696e757822295d29', '{"out": "/nix/store/wpzglm1fdfmjbm33nryh6im2rbvaw1yr-app"}', '{/nix/store/7rjbanrmkvr0wi7lphb1cyb1w7ngs77v-lib}', NULL, NULL, NULL),
	(2, '\x446572697665285b28226f7574222c222f6e69782f73746f72652f716a616e67727a6838643431676c6b6d346863766b67336a316878766e766e642d626c6f636b6564222c22222c2222295d2c5b28222f6e69782f73746f72652f716d6d763761676331673738367969643232726c3334363835356a6d763864322d62726f6b656e2e647276222c5b226f7574225d295d2c5b5d2c227838365f36342d6c696e7578222c222f62696e2f7368222c5b222d6563222c226563686f202f6e69782f73746f72652f63676c786262767179356c37716e35386476783469786761316b6366706e31732d62726f6b656e203e20246f7574225d2c5b28226275696c646572222c222f62696e2f736822292c28226e616d65222c22626c6f636b656422292c28226f7574222c222f6e69782f73746f72652f716a616e67727a6838643431676c6b6d346863766b67336a316878766e766e642d626c6f636b656422292c282273797374656d222c227838365f36342d6c696e757822295d29', '{"out": "/nix/store/qjangrzh8d41glkm4hcvkg3j1hxvnvnd-blocked"}', '{/nix/store/cglxbbvqy5l7qn58dvx4ixga1kcfpn1s-broken}', NULL, NULL, NULL),
	(3, '\x446572697665285b28226f7574222c222f6e69782f73746f72652f63676c786262767179356c37716e35386476783469786761316b6366706e31732d62726f6b656e222c22222c2222295d2c5b5d2c5b5d2c227838365f36342d6c696e7578222c222f62696e2f7368222c5b222d6563222c226563686f20697420646f6573206e6f7420636f6d70696c653b20657869742031225d2c5b28226275696c646572222c222f62696e2f736822292c28226e616d65222c2262726f6b656e22292c28226f7574222c222f6e69782f73746f72652f63676c786262767179356c37716e35386476783469786761316b6366706e31732d62726f6b656e22292c282273797374656d222c227838365f36342d6c696e757822295d29', '{"out": "/nix/store/cglxbbvqy5l7qn58dvx4ixga1kcfpn1s-broken"}', '{}', NULL, NULL, NULL),
	(5, '\x446572697665285b28226f7574222c222f6e69782f73746f72652f37726a62616e726d6b7672307769376c706862316379623177376e67733737762d6c6962222c22222c2222295d2c5b5d2c5b5d2c227838365f36342d6c696e7578222c222f62696e2f7368222c5b222d6563222c226563686f206d616b696e67206c69623b206563686f206c6962203e20246f7574225d2c5b28226275696c646572222c222f62696e2f736822292c28226e616d65222c226c696222292c28226f7574222c222f6e69782f73746f72652f37726a62616e726d6b7672307769376c706862316379623177376e67733737762d6c696222292c282273797374656d222c227838365f36342d6c696e757822295d29', '{"out": "/nix/store/7rjbanrmkvr0wi7lphb1cyb1w7ngs77v-lib"}', '{}', NULL, NULL, NULL),
	(4, '\x446572697665285b28226f7574222c22222c22723a736861323536222c2222295d2c5b5d2c5b5d2c227838365f36342d6c696e7578222c222f62696e2f7368222c5b222d6563222c226563686f206d616b696e6720666c6f6174696e673b206563686f20666c6f6174696e67203e20246f7574225d2c5b28226275696c646572222c222f62696e2f736822292c28226e616d65222c22666c6f6174696e6722292c28226f7574222c222f31727a3467347a6e707a6a77683178796d686a706d3432766970773932707237337664676c367873316879636163386b66326e3922292c28226f757470757448617368416c676f222c2273686132353622292c28226f7574707574486173684d6f6465222c2272656375727369766522292c282273797374656d222c227838365f36342d6c696e757822295d29', '{"out": "/nix/store/qgggmh3l96fi791a1gqbxc2lmf926cxz-floating"}', '{}', '{"known": [], "inputs": [], "drvHash": "f0bb7f92b4c416e0f92c9feac1f67a8278806a6cf0d01e18559e0221da0afe3b"}', '{"hashes": ["f0bb7f92b4c416e0f92c9feac1f67a8278806a6cf0d01e18559e0221da0afe3b"], "drvPath": "/nix/store/kvfxn57fmdp5z93ipa2vyhr405363m6v-floating.drv"}', '\x446572697665285b28226f7574222c22222c22723a736861323536222c2222295d2c5b5d2c5b5d2c227838365f36342d6c696e7578222c222f62696e2f7368222c5b222d6563222c226563686f206d616b696e6720666c6f6174696e673b206563686f20666c6f6174696e67203e20246f7574225d2c5b28226275696c646572222c222f62696e2f736822292c28226e616d65222c22666c6f6174696e6722292c28226f7574222c222f31727a3467347a6e707a6a77683178796d686a706d3432766970773932707237337664676c367873316879636163386b66326e3922292c28226f757470757448617368416c676f222c2273686132353622292c28226f7574707574486173684d6f6465222c2272656375727369766522292c282273797374656d222c227838365f36342d6c696e757822295d29');
INSERT INTO public.durations VALUES
	('lib', 0.056),
	('floating', 0.077),
	('app', 0.224);
INSERT INTO public.earlier_signing_keys VALUES
	(1, 'kiln-776a957e:2ihtaDIxHoK/s4wA11ioqbhN8Z6RMFcPW1VBkp4ZiaE=');
INSERT INTO public.edges VALUES
	(2, 3, true),
	(1, 5, false);
INSERT INTO public.evaluation_outcomes VALUES
	(1, '{blocked,broken}');
INSERT INTO public.evaluations OVERRIDING SYSTEM VALUE VALUES
	(1, 1, 'evaluated', '{"file": "release.nix", "inputs": {"src": {"type": "git", "value": "http://127.0.0.1:46557/acme/app.git", "commits": [], "revision": "072055cd608ad76d32de1d7cbc8e3b2b06d20e0f"}}, "source": "src", "systems": null, "flakeReference": false, "allowImportFromDerivation": false}', NULL, 1, NULL, NULL, '{}', '{}', '2026-12-24 19:39:06.585743+00', '2026-12-24 19:39:07.319974+00', '{"failed": 1, "succeeded": 3, "dependency-failed": 1}', NULL, true, DEFAULT, NULL, false, NULL, true, '2026-12-24 19:39:08.523746+00', '{}', '{}', '2026-12-24 19:39:06.651567+00', NULL);
INSERT INTO public.holds VALUES
	('/nix/store/7rjbanrmkvr0wi7lphb1cyb1w7ngs77v-lib', 'evaluation', 1, false, '2026-12-24 19:39:07.076307+00'),
	('/nix/store/cglxbbvqy5l7qn58dvx4ixga1kcfpn1s-broken', 'evaluation', 1, false, '2026-12-24 19:39:07.076307+00'),
	('/nix/store/fn908ipqf1bj4zscmm6piq6wgfj85c14-blocked.drv', 'evaluation', 1, false, '2026-12-24 19:39:07.076307+00'),
	('/nix/store/g132kkcamd6xjmp1nlb9nndnrkqz8lzb-app.drv', 'evaluation', 1, false, '2026-12-24 19:39:07.076307+00'),
	('/nix/store/k3whxh9mjvcsmq95a1ypc9mhx7wm1j47-lib.drv', 'evaluation', 1, false, '2026-12-24 19:39:07.076307+00'),
	('/nix/store/kvfxn57fmdp5z93ipa2vyhr405363m6v-floating.drv', 'evaluation', 1, false, '2026-12-24 19:39:07.076307+00'),
	('/nix/store/qjangrzh8d41glkm4hcvkg3j1hxvnvnd-blocked', 'evaluation', 1, false, '2026-12-24 19:39:07.076307+00'),
	('/nix/store/qmmv7agc1g786yid22rl346855jmv8d2-broken.drv', 'evaluation', 1, false, '2026-12-24 19:39:07.076307+00'),
	('/nix/store/wpzglm1fdfmjbm33nryh6im2rbvaw1yr-app', 'evaluation', 1, false, '2026-12-24 19:39:07.076307+00'),
	('f0bb7f92b4c416e0f92c9feac1f67a8278806a6cf0d01e18559e0221da0afe3b', 'evaluation', 1, false, '2026-12-24 19:39:07.076307+00'),
	('f0bb7f92b4c416e0f92c9feac1f67a8278806a6cf0d01e18559e0221da0afe3b', 'step', 4, false, '2026-12-24 19:39:07.320312+00'),
	('/nix/store/7rjbanrmkvr0wi7lphb1cyb1w7ngs77v-lib', 'attempt', 2, true, '2026-12-24 19:39:07.66669+00'),
	('sha256:03wzk1cq3sdbichqwdkvmxv8y66pcq7c24rv9cjwkf6crw241gr3', 'attempt', 2, false, '2026-12-24 19:39:07.66669+00'),
	('/nix/store/qgggmh3l96fi791a1gqbxc2lmf926cxz-floating', 'attempt', 3, true, '2026-12-24 19:39:07.859182+00'),
	('sha256:1w3pjl8f4jzrmlz8a4d8bix6hzbi0i3dhjs3l005mhfcb6kpj1x8', 'attempt', 3, false, '2026-12-24 19:39:07.859182+00'),
	('/nix/store/wpzglm1fdfmjbm33nryh6im2rbvaw1yr-app', 'attempt', 4, true, '2026-12-24 19:39:08.233312+00'),
	('sha256:171hjkcjwcs5jac376rwjsadvddv67wv9h3kmzdfcziaa2cynra5', 'attempt', 4, false, '2026-12-24 19:39:08.233312+00'),
	('/nix/store/wpzglm1fdfmjbm33nryh6im2rbvaw1yr-app', 'moment', 0, false, '2026-12-24 19:39:08.917255+00'),
	('build:1', 'moment', 0, false, '2026-12-24 19:39:08.917255+00');
INSERT INTO public.jobs VALUES
	(1, 'app', 1, NULL),
	(1, 'blocked', 2, NULL),
	(1, 'broken', 3, NULL),
	(1, 'floating', 4, NULL),
	(1, 'lib', 5, NULL);
INSERT INTO public.jobsets OVERRIDING SYSTEM VALUE VALUES
	(1, 1, 'main', '', true, false, '{"file": "release.nix", "kind": "file", "input": "src"}', '{"src": {"type": "git", "value": "http://127.0.0.1:46557/acme/app.git"}}', NULL, false, 0, 100, '{}', false, false, true, NULL, false, '{}', 1, 1, 0, NULL, '2026-12-24 19:39:06.585743+00', NULL, 0, NULL, NULL, NULL, '2026-12-24 19:39:06.219237+00', '{}', '{}', NULL, false, '{}', NULL);
INSERT INTO public.machine_paths VALUES
	('/nix/store/7rjbanrmkvr0wi7lphb1cyb1w7ngs77v-lib', 1, '2026-12-24 19:39:07.75753+00'),
	('/nix/store/qgggmh3l96fi791a1gqbxc2lmf926cxz-floating', 1, '2026-12-24 19:39:08.219048+00'),
	('/nix/store/wpzglm1fdfmjbm33nryh6im2rbvaw1yr-app', 1, '2026-12-24 19:39:08.281728+00');
INSERT INTO public.machines OVERRIDING SYSTEM VALUE VALUES
	(1, 'localhost', 'default', '{x86_64-linux,i686-linux,x86_64-v1-linux,x86_64-v2-linux,x86_64-v3-linux}', NULL, 2, 1, '{benchmark,big-parallel,kvm,nixos-test,ca-derivations}', '{}', NULL, NULL, false, false, '2026-12-24 19:39:03.298801+00', '2026-12-24 19:39:03.298801+00', 'up', 0, false, NULL, NULL, NULL, 5.91, 75289587712, '{}', '{}');
INSERT INTO public.machines_file VALUES
	(true, '[]');
INSERT INTO public.members VALUES
	(1, 2, 'maintainer');
INSERT INTO public.migrations VALUES
	(1, '2026-12-24 19:38:57.667954+00'),
	(2, '2026-12-24 19:38:57.667954+00'),
	(3, '2026-12-24 19:38:57.667954+00'),
	(4, '2026-12-24 19:38:57.667954+00');
INSERT INTO public.outbox OVERRIDING SYSTEM VALUE VALUES
	(1, 'webhook', 'webhook 1 1', NULL, 1, 'To 127.0.0.1:24492: vault:main: 2 jobs broke', '{"subscription":1,"to":null,"news":{"event":"broken","summary":"vault:main: 2 jobs broke","project":"vault","jobset":"main","branch":null,"evaluation":1,"error":null,"broken":{"jobs":[{"name":"blocked","build":2,"status":"dependency-failed"},{"name":"broken","build":3,"status":"failed"}],"count":2},"fixed":{"jobs":[],"count":0},"failing":2,"total":5,"commits":[],"log":{"name":"broken","text":"Its dependency broken did not build: builder for ''/nix/store/qmmv7agc1g786yid22rl346855jmv8d2-broken.drv'' failed with exit code 1"},"attempt":1,"id":"886db812-41a3-4752-bd5f-b33e6b4bce8b"}}', 'sent', NULL, 1, NULL, '2026-12-24 19:39:08.683617+00', '2026-12-24 19:39:08.523746+00', '2026-12-24 19:39:08.683617+00');
INSERT INTO public.projects OVERRIDING SYSTEM VALUE VALUES
	(1, 'vault', 'A private project', true, true, false, NULL, '{}', '2026-12-24 19:39:05.198221+00');
INSERT INTO public.realisations VALUES
	('f0bb7f92b4c416e0f92c9feac1f67a8278806a6cf0d01e18559e0221da0afe3b', 'out', '/nix/store/qgggmh3l96fi791a1gqbxc2lmf926cxz-floating', '');
INSERT INTO public.secrets VALUES
	('cache-publisher', '\xb1a953dfd75987393e193e2fd7584af793dd738f41a3d09e67c97be457fab455c6cfc7a556908d1adfbe8bad8b73dd799104b9ff7a658c337802366ba2bbc1872807cb615b'),
	('ssh-key', '\xd7026eb105e4a11a7dd9ddd73528e2892063470373eed0d74e9dd0850fd8b7c53dbd1a5aea682f983ad9c8a778f284f6bf685961d7b39c3bae920e0c5c087a8add89deb25981dd3d7d1c4008737b6ed67c01ef265b595c4a6d8f6e138d12716ff6d4bc4b00c0c72a25f7dff92dfa42f3629a17c924d14887a04cf85ea203cb15929c4bcbc2339f092721ceabaa77b2b987f0883ec78a1fa125b8414ef48ab8eb6208072ba230bcebb7dfa93dfd18bed0d22d966afedb8241aea6c123c33e9b72ea9d0d93d7238606572ea10f1b58d3c0cee55bcb81147992f146312e61b9a4b6d1915d43dff385932a13515842a019d0fae84a7f289d675f5dfdf96215763ed46dc3a27a2f61f1bbc4c7d2eb6af013bf11ec4a3a657d7eeb14fbf73f8075d16df0474734288dc3fa627c0095907eb5bbf19ed025a2212e582d54ed98b19115b2751cfbdfe0948a4bcaa95f1ecb75bca113d96daa803a2644e1e7d3524c2554d7c7cf918b2922886a4425fa9dd8625c7ab1b110b95ed12da047fb339f2cdb6c4bc728e2254d58974cfeddaaab9e8a5d28648d39b7e17ac01b9d21d5c7ddd36d'),
	('signing-key', '\xf25af8783c5b21a0eaca20f6f8eaaa809f41687c5ea00d408a09b264f9624d47f2d73ae8d98bcd53366bf13c8a3901b47ea8160716270f091ea9b50e317e90c200d97d970f2c36acf4ff540629c49a5f5cdaf455d3076f0159b686d5e453bcbfd230b9f8abcaed5c8cf0c6f605cb3151e63c5eaa5177fee4acd1924d4c04ab');
INSERT INTO public.steps OVERRIDING SYSTEM VALUE VALUES
	(3, '/nix/store/qmmv7agc1g786yid22rl346855jmv8d2-broken.drv', 'broken', 1, 1, 'failed', false, NULL, 'builder for ''/nix/store/qmmv7agc1g786yid22rl346855jmv8d2-broken.drv'' failed with exit code 1', false, '{}', 0, NULL, NULL, 100, 1, 2, 36000, 7200, '2026-12-24 19:39:07.145139+00', '2026-12-24 19:39:07.639191+00', NULL, 0, '{}', NULL, NULL),
	(2, '/nix/store/fn908ipqf1bj4zscmm6piq6wgfj85c14-blocked.drv', 'blocked', 1, 1, 'dependency-failed', false, 3, NULL, false, '{}', 0, NULL, NULL, 100, 1, 1, 36000, 7200, NULL, '2026-12-24 19:39:07.639191+00', NULL, 0, '{}', NULL, NULL),
	(5, '/nix/store/k3whxh9mjvcsmq95a1ypc9mhx7wm1j47-lib.drv', 'lib', 1, 1, 'succeeded', false, NULL, NULL, false, '{}', 0, NULL, NULL, 100, 1, 2, 36000, 7200, '2026-12-24 19:39:07.145139+00', '2026-12-24 19:39:07.75753+00', NULL, 0, '{}', NULL, NULL),
	(4, '/nix/store/kvfxn57fmdp5z93ipa2vyhr405363m6v-floating.drv', 'floating', 2, 1, 'succeeded', true, NULL, NULL, false, '{}', 0, NULL, NULL, 100, 1, 1, 36000, 7200, '2026-12-24 19:39:07.145139+00', '2026-12-24 19:39:08.219048+00', NULL, 0, '{}', NULL, NULL),
	(1, '/nix/store/g132kkcamd6xjmp1nlb9nndnrkqz8lzb-app.drv', 'app', 1, 1, 'succeeded', false, NULL, NULL, false, '{}', 0, NULL, NULL, 100, 1, 1, 36000, 7200, '2026-12-24 19:39:07.75753+00', '2026-12-24 19:39:08.281728+00', NULL, 0, '{}', NULL, NULL);
INSERT INTO public.subscriptions OVERRIDING SYSTEM VALUE VALUES
	(1, 1, NULL, 'always', '{"form": "kiln", "host": "127.0.0.1:24492", "kind": "webhook", "signed": true, "allowPrivate": true}', '\x14036ef59319b1ee9f1fe8ef72e95bbddb40bfb9140c69afa26a159ae4587e07c58fb16a748bb00fc30caf215030eddeb9c1efadbc04036ab1cc8cbc2fb4afbdbf01d711ab11854887129e72a20ba510c9c3fac93b5bf1cc8166bd1a236ec4b7494e92697455dd', '2026-12-24 19:39:06.186962+00');
INSERT INTO public.tokens OVERRIDING SYSTEM VALUE VALUES
	(1, 1, '\x513fb31aa9a3f248c2b006764a6041bc18283dbb3773aaa0490b0a2460872c63', 'The data folder''s', false, NULL, '2026-12-24 19:39:04.898824+00', '2026-12-24 19:39:02.555046+00'),
	(2, 2, '\x3bc88cd11cd04db095c012788da279b49498812ee2deeb2c0a5ee73fb8f4c879', 'for tests', false, NULL, NULL, '2026-12-24 19:39:06.057146+00');
INSERT INTO public.usage VALUES
	(1, 1.4510799778670573, 0.286255779, '2026-12-24 19:39:08.281728+00');
INSERT INTO public.users OVERRIDING SYSTEM VALUE VALUES
	(1, 'admin', true, 'scrypt$32768$8$3$DqJVna296naBW0nNzhssVA==$THMDeRweEUlBzmIbpboQzdl3ibT7GUfKsaPSYe18wmU=', '2026-12-24 19:39:02.555046+00'),
	(2, 'ada', false, 'scrypt$32768$8$3$KcG6iRpw/u3h8bu5VeAiFw==$mXXiZBEiI6OF19pH8ExIlEXKx8da6FOH8z5OOJPccPs=', '2026-12-24 19:39:06.008896+00');
SELECT pg_catalog.setval('public.attempts_id_seq', 4, true);
SELECT pg_catalog.setval('public.audit_id_seq', 9, true);
SELECT pg_catalog.setval('public.builds_id_seq', 5, true);
SELECT pg_catalog.setval('public.classes_id_seq', 2, true);
SELECT pg_catalog.setval('public.collections_id_seq', 1, false);
SELECT pg_catalog.setval('public.commit_statuses_id_seq', 1, false);
SELECT pg_catalog.setval('public.deliveries_id_seq', 1, false);
SELECT pg_catalog.setval('public.evaluations_id_seq', 1, true);
SELECT pg_catalog.setval('public.jobsets_id_seq', 1, true);
SELECT pg_catalog.setval('public.machines_id_seq', 1, true);
SELECT pg_catalog.setval('public.outbox_id_seq', 1, true);
SELECT pg_catalog.setval('public.projects_id_seq', 1, true);
SELECT pg_catalog.setval('public.refs_id_seq', 1, false);
SELECT pg_catalog.setval('public.steps_id_seq', 5, true);
SELECT pg_catalog.setval('public.subscriptions_id_seq', 1, true);
SELECT pg_catalog.setval('public.tokens_id_seq', 2, true);
SELECT pg_catalog.setval('public.users_id_seq', 2, true);
ALTER TABLE ONLY public.attempts
    ADD CONSTRAINT attempts_pkey PRIMARY KEY (id);
ALTER TABLE ONLY public.audit
    ADD CONSTRAINT audit_pkey PRIMARY KEY (id);
ALTER TABLE ONLY public.build_products
    ADD CONSTRAINT build_products_pkey PRIMARY KEY (build_id);
ALTER TABLE ONLY public.builds
    ADD CONSTRAINT builds_jobset_id_job_drv_path_key UNIQUE (jobset_id, job, drv_path);
ALTER TABLE ONLY public.builds
    ADD CONSTRAINT builds_pkey PRIMARY KEY (id);
ALTER TABLE ONLY public.cache_mark
    ADD CONSTRAINT cache_mark_pkey PRIMARY KEY (single);
ALTER TABLE ONLY public.cache_paths
    ADD CONSTRAINT cache_paths_pkey PRIMARY KEY (path);
ALTER TABLE ONLY public.classes
    ADD CONSTRAINT classes_pkey PRIMARY KEY (id);
ALTER TABLE ONLY public.classes
    ADD CONSTRAINT classes_system_features_prefers_local_key UNIQUE (system, features, prefers_local);
ALTER TABLE ONLY public.collections
    ADD CONSTRAINT collections_pkey PRIMARY KEY (id);
ALTER TABLE ONLY public.commit_statuses
    ADD CONSTRAINT commit_statuses_jobset_id_commit_key UNIQUE (jobset_id, commit);
ALTER TABLE ONLY public.commit_statuses
    ADD CONSTRAINT commit_statuses_pkey PRIMARY KEY (id);
ALTER TABLE ONLY public.counters
    ADD CONSTRAINT counters_pkey PRIMARY KEY (series, labels);
ALTER TABLE ONLY public.credentials
    ADD CONSTRAINT credentials_pkey PRIMARY KEY (project_id, prefix);
ALTER TABLE ONLY public.deliveries
    ADD CONSTRAINT deliveries_key_key UNIQUE (key);
ALTER TABLE ONLY public.deliveries
    ADD CONSTRAINT deliveries_pkey PRIMARY KEY (id);
ALTER TABLE ONLY public.derivations
    ADD CONSTRAINT derivations_pkey PRIMARY KEY (step_id);
ALTER TABLE ONLY public.durations
    ADD CONSTRAINT durations_pkey PRIMARY KEY (name);
ALTER TABLE ONLY public.earlier_signing_keys
    ADD CONSTRAINT earlier_signing_keys_pkey PRIMARY KEY (place);
ALTER TABLE ONLY public.edges
    ADD CONSTRAINT edges_pkey PRIMARY KEY (step_id, dependency_id);
ALTER TABLE ONLY public.evaluation_outcomes
    ADD CONSTRAINT evaluation_outcomes_pkey PRIMARY KEY (evaluation_id);
ALTER TABLE ONLY public.evaluations
    ADD CONSTRAINT evaluations_pkey PRIMARY KEY (id);
ALTER TABLE ONLY public.follows
    ADD CONSTRAINT follows_pkey PRIMARY KEY (jobset_id, project, jobset, job);
ALTER TABLE ONLY public.forges
    ADD CONSTRAINT forges_pkey PRIMARY KEY (project_id);
ALTER TABLE ONLY public.garbage_evaluations
    ADD CONSTRAINT garbage_evaluations_pkey PRIMARY KEY (id);
ALTER TABLE ONLY public.garbage_paths
    ADD CONSTRAINT garbage_paths_pkey PRIMARY KEY (path);
ALTER TABLE ONLY public.garbage_steps
    ADD CONSTRAINT garbage_steps_pkey PRIMARY KEY (id);
ALTER TABLE ONLY public.gauges
    ADD CONSTRAINT gauges_pkey PRIMARY KEY (name);
ALTER TABLE ONLY public.holds
    ADD CONSTRAINT holds_pkey PRIMARY KEY (name, kind, holder);
ALTER TABLE ONLY public.jobs
    ADD CONSTRAINT jobs_pkey PRIMARY KEY (evaluation_id, name);
ALTER TABLE ONLY public.jobsets
    ADD CONSTRAINT jobsets_pkey PRIMARY KEY (id);
ALTER TABLE ONLY public.jobsets
    ADD CONSTRAINT jobsets_project_id_name_key UNIQUE (project_id, name);
ALTER TABLE ONLY public.machine_paths
    ADD CONSTRAINT machine_paths_pkey PRIMARY KEY (path, machine_id);
ALTER TABLE ONLY public.machines_file
    ADD CONSTRAINT machines_file_pkey PRIMARY KEY (singleton);
ALTER TABLE ONLY public.machines
    ADD CONSTRAINT machines_name_key UNIQUE (name);
ALTER TABLE ONLY public.machines
    ADD CONSTRAINT machines_pkey PRIMARY KEY (id);
ALTER TABLE ONLY public.members
    ADD CONSTRAINT members_pkey PRIMARY KEY (project_id, user_id);
ALTER TABLE ONLY public.migrations
    ADD CONSTRAINT migrations_pkey PRIMARY KEY (version);
ALTER TABLE ONLY public.outbox
    ADD CONSTRAINT outbox_pkey PRIMARY KEY (id);
ALTER TABLE ONLY public.processes
    ADD CONSTRAINT processes_pkey PRIMARY KEY (id);
ALTER TABLE ONLY public.projects
    ADD CONSTRAINT projects_name_key UNIQUE (name);
ALTER TABLE ONLY public.projects
    ADD CONSTRAINT projects_pkey PRIMARY KEY (id);
ALTER TABLE ONLY public.realisations
    ADD CONSTRAINT realisations_pkey PRIMARY KEY (drv_hash, output);
ALTER TABLE ONLY public.refs
    ADD CONSTRAINT refs_jobset_id_ref_key UNIQUE (jobset_id, ref);
ALTER TABLE ONLY public.refs
    ADD CONSTRAINT refs_pkey PRIMARY KEY (id);
ALTER TABLE ONLY public.revoked_signing_keys
    ADD CONSTRAINT revoked_signing_keys_pkey PRIMARY KEY (public_key);
ALTER TABLE ONLY public.secrets
    ADD CONSTRAINT secrets_pkey PRIMARY KEY (name);
ALTER TABLE ONLY public.serve_sessions
    ADD CONSTRAINT serve_sessions_pkey PRIMARY KEY (token);
ALTER TABLE ONLY public.steps
    ADD CONSTRAINT steps_drv_path_key UNIQUE (drv_path);
ALTER TABLE ONLY public.steps
    ADD CONSTRAINT steps_pkey PRIMARY KEY (id);
ALTER TABLE ONLY public.subscriptions
    ADD CONSTRAINT subscriptions_pkey PRIMARY KEY (id);
ALTER TABLE ONLY public.tokens
    ADD CONSTRAINT tokens_hash_key UNIQUE (hash);
ALTER TABLE ONLY public.tokens
    ADD CONSTRAINT tokens_pkey PRIMARY KEY (id);
ALTER TABLE ONLY public.tombstones
    ADD CONSTRAINT tombstones_pkey PRIMARY KEY (name);
ALTER TABLE ONLY public.upstream_paths
    ADD CONSTRAINT upstream_paths_pkey PRIMARY KEY (path);
ALTER TABLE ONLY public.usage
    ADD CONSTRAINT usage_pkey PRIMARY KEY (jobset_id);
ALTER TABLE ONLY public.users
    ADD CONSTRAINT users_name_key UNIQUE (name);
ALTER TABLE ONLY public.users
    ADD CONSTRAINT users_pkey PRIMARY KEY (id);
CREATE INDEX attempts_finished_at_idx ON public.attempts USING btree (finished_at);
CREATE INDEX attempts_step_id_id_idx ON public.attempts USING btree (step_id, id);
CREATE INDEX audit_project_id_id_idx ON public.audit USING btree (project_id, id);
CREATE INDEX builds_drv_path_idx ON public.builds USING btree (drv_path);
CREATE INDEX builds_jobset_id_idx ON public.builds USING btree (jobset_id) WHERE (status = ANY (ARRAY['queued'::text, 'building'::text]));
CREATE INDEX builds_pinned ON public.builds USING btree (id) WHERE pinned;
CREATE INDEX builds_step_id_idx ON public.builds USING btree (step_id);
CREATE INDEX builds_unfinished ON public.builds USING btree (id) WHERE (status = ANY (ARRAY['queued'::text, 'building'::text]));
CREATE INDEX builds_without_success ON public.builds USING btree (id) INCLUDE (status) WHERE (status <> 'succeeded'::text);
CREATE INDEX cache_paths_deriver_idx ON public.cache_paths USING btree (deriver) WHERE marks_failure;
CREATE INDEX cache_paths_refs_idx ON public.cache_paths USING gin (refs) WITH (fastupdate=off);
CREATE INDEX cache_paths_signed_by ON public.cache_paths USING btree (signed_by) WHERE (NOT lost);
CREATE INDEX cache_paths_url_idx ON public.cache_paths USING btree (url);
CREATE INDEX cache_paths_with_support ON public.cache_paths USING btree (created_at) WHERE has_support;
CREATE INDEX classes_by_features ON public.classes USING gin (features) WITH (fastupdate=off);
CREATE INDEX commit_statuses_changed_at_idx ON public.commit_statuses USING btree (changed_at) WHERE (NOT pending);
CREATE INDEX commit_statuses_open ON public.commit_statuses USING btree (id) WHERE (stale OR pending);
CREATE INDEX delivery_outcomes_delivery_id_idx ON public.delivery_outcomes USING btree (delivery_id);
CREATE INDEX delivery_outcomes_project_id_delivery_id_idx ON public.delivery_outcomes USING btree (project_id, delivery_id);
CREATE INDEX derivations_expr_idx ON public.derivations USING btree (((resolved ->> 'drvPath'::text))) WHERE (resolved IS NOT NULL);
CREATE INDEX edges_dependency_id_idx ON public.edges USING btree (dependency_id);
CREATE INDEX edges_pending ON public.edges USING btree (step_id) WHERE pending;
CREATE INDEX evaluations_base_id_idx ON public.evaluations USING btree (base_id) WHERE (base_id IS NOT NULL);
CREATE INDEX evaluations_id_jobset_id_idx ON public.evaluations USING btree (id, jobset_id) WHERE (status = ANY (ARRAY['queued'::text, 'evaluating'::text]));
CREATE INDEX evaluations_jobset_id_commit_idx ON public.evaluations USING btree (jobset_id, commit);
CREATE INDEX evaluations_jobset_id_id_idx ON public.evaluations USING btree (jobset_id, id);
CREATE INDEX evaluations_jobset_id_ref_id_idx ON public.evaluations USING btree (jobset_id, ref, id);
CREATE INDEX evaluations_lately ON public.evaluations USING btree (evaluated_at) WHERE (started_at IS NOT NULL);
CREATE INDEX evaluations_latest ON public.evaluations USING btree (jobset_id, ref) WHERE latest;
CREATE INDEX evaluations_open ON public.evaluations USING btree (id) WHERE (finished_at IS NULL);
CREATE INDEX evaluations_short_revisions_idx ON public.evaluations USING gin (public.short_revisions(recipe));
CREATE INDEX evaluations_uploads_idx ON public.evaluations USING gin (public.uploads(recipe));
CREATE INDEX garbage_paths_used_at_idx ON public.garbage_paths USING btree (used_at) WHERE due;
CREATE INDEX garbage_steps_id_idx ON public.garbage_steps USING btree (id) WHERE due;
CREATE INDEX jobs_build_id_evaluation_id_idx ON public.jobs USING btree (build_id, evaluation_id);
CREATE INDEX machine_paths_seen_at_idx ON public.machine_paths USING btree (seen_at);
CREATE INDEX members_user_id_idx ON public.members USING btree (user_id);
CREATE UNIQUE INDEX one_attempt_at_a_step ON public.attempts USING btree (step_id) WHERE (status = 'running'::text);
CREATE UNIQUE INDEX one_attempt_in_a_slot ON public.attempts USING btree (machine_id, slot) WHERE (slot IS NOT NULL);
CREATE UNIQUE INDEX one_collection_at_a_time ON public.collections USING btree (status) WHERE (status = 'running'::text);
CREATE INDEX outbox_due_at_idx ON public.outbox USING btree (due_at) WHERE (status <> 'waiting'::text);
CREATE INDEX outbox_ordering_key_id_idx ON public.outbox USING btree (ordering_key, id) WHERE (status = 'waiting'::text);
CREATE INDEX outbox_ordering_key_topic_id_idx ON public.outbox USING btree (ordering_key, topic, id) WHERE (topic IS NOT NULL);
CREATE INDEX outbox_process_id_idx ON public.outbox USING btree (process_id) WHERE (process_id IS NOT NULL);
CREATE INDEX outbox_project_id_id_idx ON public.outbox USING btree (project_id, id);
CREATE INDEX realisations_path_idx ON public.realisations USING btree (path);
CREATE INDEX realisations_signed_by ON public.realisations USING btree (signed_by);
CREATE INDEX refs_checker_idx ON public.refs USING btree (checker) WHERE (checker IS NOT NULL);
CREATE INDEX refs_triggered ON public.refs USING btree (id) WHERE ((triggers > answered) AND (NOT closed));
CREATE INDEX steps_cached_failures ON public.steps USING btree (id) WHERE ((status = ANY (ARRAY['failed'::text, 'timed-out'::text, 'log-limit'::text, 'output-limit'::text, 'not-deterministic'::text])) AND (NOT failure_cleared));
CREATE INDEX steps_cause_id_idx ON public.steps USING btree (cause_id) WHERE (cause_id IS NOT NULL);
CREATE INDEX steps_id_idx ON public.steps USING btree (id) WHERE (status = 'resolving'::text);
CREATE INDEX steps_of_class ON public.steps USING btree (class_id);
CREATE INDEX steps_oldest ON public.steps USING btree (class_id, ready_at, id) WHERE (status = 'ready'::text);
CREATE INDEX steps_ready ON public.steps USING btree (class_id, jobset_id, bumped_at, priority DESC, remaining DESC, id) WHERE (status = 'ready'::text);
CREATE INDEX steps_retry ON public.steps USING btree (retry_at) WHERE (retry_at IS NOT NULL);
CREATE INDEX steps_returning ON public.steps USING btree (id) WHERE ((status = 'ready'::text) AND (return_to IS NOT NULL));
CREATE INDEX steps_too_large ON public.steps USING btree (id) WHERE ((status = ANY (ARRAY['log-limit'::text, 'output-limit'::text])) AND (NOT failure_cleared));
CREATE INDEX subscriptions_project_id_id_idx ON public.subscriptions USING btree (project_id, id);
CREATE INDEX tokens_user_id_idx ON public.tokens USING btree (user_id);
CREATE INDEX tombstones_nar_hash_idx ON public.tombstones USING btree (nar_hash) WHERE (nar_hash IS NOT NULL);
CREATE UNIQUE INDEX users_lower_idx ON public.users USING btree (lower(name));
CREATE TRIGGER reopens AFTER UPDATE OF status ON public.builds FOR EACH ROW WHEN (((old.status <> ALL (ARRAY['queued'::text, 'building'::text])) AND (new.status <> old.status))) EXECUTE FUNCTION public.reopen_evaluations();
ALTER TABLE ONLY public.attempts
    ADD CONSTRAINT attempts_machine_id_fkey FOREIGN KEY (machine_id) REFERENCES public.machines(id);
ALTER TABLE ONLY public.attempts
    ADD CONSTRAINT attempts_step_id_fkey FOREIGN KEY (step_id) REFERENCES public.steps(id) ON DELETE CASCADE;
ALTER TABLE ONLY public.build_products
    ADD CONSTRAINT build_products_build_id_fkey FOREIGN KEY (build_id) REFERENCES public.builds(id) ON DELETE CASCADE;
ALTER TABLE ONLY public.builds
    ADD CONSTRAINT builds_jobset_id_fkey FOREIGN KEY (jobset_id) REFERENCES public.jobsets(id) ON DELETE CASCADE;
ALTER TABLE ONLY public.builds
    ADD CONSTRAINT builds_step_id_fkey FOREIGN KEY (step_id) REFERENCES public.steps(id);
ALTER TABLE ONLY public.collections
    ADD CONSTRAINT collections_process_id_fkey FOREIGN KEY (process_id) REFERENCES public.processes(id) ON DELETE SET NULL;
ALTER TABLE ONLY public.commit_statuses
    ADD CONSTRAINT commit_statuses_jobset_id_fkey FOREIGN KEY (jobset_id) REFERENCES public.jobsets(id) ON DELETE SET NULL;
ALTER TABLE ONLY public.commit_statuses
    ADD CONSTRAINT commit_statuses_project_id_fkey FOREIGN KEY (project_id) REFERENCES public.projects(id) ON DELETE CASCADE;
ALTER TABLE ONLY public.credentials
    ADD CONSTRAINT credentials_project_id_fkey FOREIGN KEY (project_id) REFERENCES public.projects(id) ON DELETE CASCADE;
ALTER TABLE ONLY public.delivery_outcomes
    ADD CONSTRAINT delivery_outcomes_delivery_id_fkey FOREIGN KEY (delivery_id) REFERENCES public.deliveries(id) ON DELETE CASCADE;
ALTER TABLE ONLY public.delivery_outcomes
    ADD CONSTRAINT delivery_outcomes_project_id_fkey FOREIGN KEY (project_id) REFERENCES public.projects(id) ON DELETE CASCADE;
ALTER TABLE ONLY public.derivations
    ADD CONSTRAINT derivations_step_id_fkey FOREIGN KEY (step_id) REFERENCES public.steps(id) ON DELETE CASCADE;
ALTER TABLE ONLY public.evaluation_outcomes
    ADD CONSTRAINT evaluation_outcomes_evaluation_id_fkey FOREIGN KEY (evaluation_id) REFERENCES public.evaluations(id) ON DELETE CASCADE;
ALTER TABLE ONLY public.evaluations
    ADD CONSTRAINT evaluations_jobset_id_fkey FOREIGN KEY (jobset_id) REFERENCES public.jobsets(id) ON DELETE CASCADE;
ALTER TABLE ONLY public.evaluations
    ADD CONSTRAINT evaluations_process_id_fkey FOREIGN KEY (process_id) REFERENCES public.processes(id) ON DELETE SET NULL;
ALTER TABLE ONLY public.follows
    ADD CONSTRAINT follows_jobset_id_fkey FOREIGN KEY (jobset_id) REFERENCES public.jobsets(id) ON DELETE CASCADE;
ALTER TABLE ONLY public.forges
    ADD CONSTRAINT forges_project_id_fkey FOREIGN KEY (project_id) REFERENCES public.projects(id) ON DELETE CASCADE;
ALTER TABLE ONLY public.jobs
    ADD CONSTRAINT jobs_build_id_fkey FOREIGN KEY (build_id) REFERENCES public.builds(id) ON DELETE CASCADE;
ALTER TABLE ONLY public.jobs
    ADD CONSTRAINT jobs_evaluation_id_fkey FOREIGN KEY (evaluation_id) REFERENCES public.evaluations(id) ON DELETE CASCADE;
ALTER TABLE ONLY public.jobsets
    ADD CONSTRAINT jobsets_checker_fkey FOREIGN KEY (checker) REFERENCES public.processes(id) ON DELETE SET NULL;
ALTER TABLE ONLY public.jobsets
    ADD CONSTRAINT jobsets_project_id_fkey FOREIGN KEY (project_id) REFERENCES public.projects(id) ON DELETE CASCADE;
ALTER TABLE ONLY public.jobsets
    ADD CONSTRAINT jobsets_scanner_fkey FOREIGN KEY (scanner) REFERENCES public.processes(id) ON DELETE SET NULL;
ALTER TABLE ONLY public.members
    ADD CONSTRAINT members_project_id_fkey FOREIGN KEY (project_id) REFERENCES public.projects(id) ON DELETE CASCADE;
ALTER TABLE ONLY public.members
    ADD CONSTRAINT members_user_id_fkey FOREIGN KEY (user_id) REFERENCES public.users(id) ON DELETE CASCADE;
ALTER TABLE ONLY public.outbox
    ADD CONSTRAINT outbox_process_id_fkey FOREIGN KEY (process_id) REFERENCES public.processes(id) ON DELETE SET NULL;
ALTER TABLE ONLY public.outbox
    ADD CONSTRAINT outbox_project_id_fkey FOREIGN KEY (project_id) REFERENCES public.projects(id) ON DELETE CASCADE;
ALTER TABLE ONLY public.realisations
    ADD CONSTRAINT realisations_path_fkey FOREIGN KEY (path) REFERENCES public.cache_paths(path) ON DELETE CASCADE;
ALTER TABLE ONLY public.refs
    ADD CONSTRAINT refs_checker_fkey FOREIGN KEY (checker) REFERENCES public.processes(id) ON DELETE SET NULL;
ALTER TABLE ONLY public.refs
    ADD CONSTRAINT refs_jobset_id_fkey FOREIGN KEY (jobset_id) REFERENCES public.jobsets(id) ON DELETE CASCADE;
ALTER TABLE ONLY public.serve_sessions
    ADD CONSTRAINT serve_sessions_machine_id_fkey FOREIGN KEY (machine_id) REFERENCES public.machines(id);
ALTER TABLE ONLY public.serve_sessions
    ADD CONSTRAINT serve_sessions_process_id_fkey FOREIGN KEY (process_id) REFERENCES public.processes(id) ON DELETE SET NULL;
ALTER TABLE ONLY public.steps
    ADD CONSTRAINT steps_cause_id_fkey FOREIGN KEY (cause_id) REFERENCES public.steps(id);
ALTER TABLE ONLY public.steps
    ADD CONSTRAINT steps_class_id_fkey FOREIGN KEY (class_id) REFERENCES public.classes(id);
ALTER TABLE ONLY public.subscriptions
    ADD CONSTRAINT subscriptions_project_id_fkey FOREIGN KEY (project_id) REFERENCES public.projects(id) ON DELETE CASCADE;
ALTER TABLE ONLY public.tokens
    ADD CONSTRAINT tokens_user_id_fkey FOREIGN KEY (user_id) REFERENCES public.users(id) ON DELETE CASCADE;
