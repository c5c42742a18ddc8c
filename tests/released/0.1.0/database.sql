--
-- PostgreSQL database dump
--


-- Dumped from database version 15.18 (Debian 15.18-0+deb12u1)
-- Dumped by pg_dump version 15.18 (Debian 15.18-0+deb12u1)

SET statement_timeout = 0;
SET lock_timeout = 0;
SET idle_in_transaction_session_timeout = 0;
SET client_encoding = 'UTF8';
SET standard_conforming_strings = on;
SELECT pg_catalog.set_config('search_path', '', false);
SET check_function_bodies = false;
SET xmloption = content;
SET client_min_messages = warning;
SET row_security = off;

--
-- Name: bind(uuid, uuid, text, text, integer); Type: FUNCTION; Schema: public; Owner: cuebook
--

CREATE FUNCTION public.bind(organization uuid, project uuid, name text, label text, number integer) RETURNS TABLE(prompt_id uuid, version_id uuid)
    LANGUAGE sql STABLE
    AS $_$
    SELECT p.id, CASE
        WHEN $4 IS NULL THEN (SELECT v.id FROM versions v WHERE v.prompt_id = p.id AND v.number = $5 AND v.live)
        ELSE (SELECT l.version_id FROM labels l WHERE l.prompt_id = p.id AND l.label = $4)
    END
    FROM prompts p
    WHERE p.organization_id = $1 AND p.name = $3 AND p.deleted_at IS NULL AND (p.project_id = $2 OR p.shared)
$_$;


ALTER FUNCTION public.bind(organization uuid, project uuid, name text, label text, number integer) OWNER TO cuebook;

--
-- Name: includers(uuid, text, text); Type: FUNCTION; Schema: public; Owner: cuebook
--

CREATE FUNCTION public.includers(organization uuid, target text, selector text) RETURNS TABLE(id uuid, prompt_id uuid, project_id uuid, name text, number integer, shared boolean)
    LANGUAGE sql STABLE
    AS $_$
    SELECT v.id, v.prompt_id, v.project_id, v.name, v.number, (SELECT p.shared FROM prompts p WHERE p.id = v.prompt_id)
    FROM includes i CROSS JOIN LATERAL (SELECT * FROM versions v WHERE v.id = i.version_id AND v.live OFFSET 0) v
    WHERE i.organization_id = $1 AND i.name = $2 AND i.selector = $3 OFFSET 0
$_$;


ALTER FUNCTION public.includers(organization uuid, target text, selector text) OWNER TO cuebook;

--
-- Name: refuse_version_edit(); Type: FUNCTION; Schema: public; Owner: cuebook
--

CREATE FUNCTION public.refuse_version_edit() RETURNS trigger
    LANGUAGE plpgsql
    AS $$
BEGIN
    RAISE EXCEPTION 'version % is immutable', OLD.id USING ERRCODE = 'integrity_constraint_violation';
END
$$;


ALTER FUNCTION public.refuse_version_edit() OWNER TO cuebook;

SET default_tablespace = '';

SET default_table_access_method = heap;

--
-- Name: api_keys; Type: TABLE; Schema: public; Owner: cuebook
--

CREATE TABLE public.api_keys (
    id uuid NOT NULL,
    organization_id uuid NOT NULL,
    project_id uuid,
    name text NOT NULL,
    role text NOT NULL,
    secret_sha256 bytea NOT NULL,
    hint text NOT NULL,
    created_at timestamp with time zone DEFAULT now() NOT NULL,
    revoked_at timestamp with time zone,
    CONSTRAINT api_keys_check CHECK (((project_id IS NULL) = (role = 'organization_admin'::text))),
    CONSTRAINT api_keys_role_check CHECK ((role = ANY (ARRAY['reader'::text, 'writer'::text, 'admin'::text, 'organization_admin'::text])))
);


ALTER TABLE public.api_keys OWNER TO cuebook;

--
-- Name: call_horizon; Type: TABLE; Schema: public; Owner: cuebook
--

CREATE TABLE public.call_horizon (
    only_row boolean DEFAULT true NOT NULL,
    kept_from timestamp with time zone NOT NULL,
    CONSTRAINT call_horizon_only_row_check CHECK (only_row)
);


ALTER TABLE public.call_horizon OWNER TO cuebook;

--
-- Name: call_rollups; Type: TABLE; Schema: public; Owner: cuebook
--

CREATE TABLE public.call_rollups (
    start timestamp with time zone NOT NULL,
    calls bigint NOT NULL,
    errors bigint NOT NULL,
    project_id uuid NOT NULL,
    prompt_id uuid NOT NULL,
    version_id uuid NOT NULL,
    seconds integer NOT NULL,
    measures bytea NOT NULL
)
WITH (fillfactor='70');


ALTER TABLE public.call_rollups OWNER TO cuebook;

--
-- Name: calls; Type: TABLE; Schema: public; Owner: cuebook
--

CREATE TABLE public.calls (
    "time" timestamp with time zone NOT NULL,
    project_id uuid NOT NULL,
    prompt_id uuid NOT NULL,
    version_id uuid NOT NULL,
    version integer NOT NULL,
    arrived_on date NOT NULL,
    latency_ms double precision,
    cost_usd double precision,
    input_tokens bigint,
    output_tokens bigint,
    cached_input_tokens bigint,
    experiment_id uuid,
    status_code smallint,
    error boolean NOT NULL,
    id text NOT NULL COLLATE pg_catalog."C",
    model text,
    provider text,
    trace_id text,
    subject text COLLATE pg_catalog."C",
    unlinked_reference text
)
PARTITION BY RANGE (arrived_on);


ALTER TABLE public.calls OWNER TO cuebook;

--
-- Name: calls_20261221; Type: TABLE; Schema: public; Owner: cuebook
--

CREATE TABLE public.calls_20261221 (
    "time" timestamp with time zone NOT NULL,
    project_id uuid NOT NULL,
    prompt_id uuid NOT NULL,
    version_id uuid NOT NULL,
    version integer NOT NULL,
    arrived_on date NOT NULL,
    latency_ms double precision,
    cost_usd double precision,
    input_tokens bigint,
    output_tokens bigint,
    cached_input_tokens bigint,
    experiment_id uuid,
    status_code smallint,
    error boolean NOT NULL,
    id text NOT NULL COLLATE pg_catalog."C",
    model text,
    provider text,
    trace_id text,
    subject text COLLATE pg_catalog."C",
    unlinked_reference text
);


ALTER TABLE public.calls_20261221 OWNER TO cuebook;

--
-- Name: calls_20261222; Type: TABLE; Schema: public; Owner: cuebook
--

CREATE TABLE public.calls_20261222 (
    "time" timestamp with time zone NOT NULL,
    project_id uuid NOT NULL,
    prompt_id uuid NOT NULL,
    version_id uuid NOT NULL,
    version integer NOT NULL,
    arrived_on date NOT NULL,
    latency_ms double precision,
    cost_usd double precision,
    input_tokens bigint,
    output_tokens bigint,
    cached_input_tokens bigint,
    experiment_id uuid,
    status_code smallint,
    error boolean NOT NULL,
    id text NOT NULL COLLATE pg_catalog."C",
    model text,
    provider text,
    trace_id text,
    subject text COLLATE pg_catalog."C",
    unlinked_reference text
);


ALTER TABLE public.calls_20261222 OWNER TO cuebook;

--
-- Name: calls_20261223; Type: TABLE; Schema: public; Owner: cuebook
--

CREATE TABLE public.calls_20261223 (
    "time" timestamp with time zone NOT NULL,
    project_id uuid NOT NULL,
    prompt_id uuid NOT NULL,
    version_id uuid NOT NULL,
    version integer NOT NULL,
    arrived_on date NOT NULL,
    latency_ms double precision,
    cost_usd double precision,
    input_tokens bigint,
    output_tokens bigint,
    cached_input_tokens bigint,
    experiment_id uuid,
    status_code smallint,
    error boolean NOT NULL,
    id text NOT NULL COLLATE pg_catalog."C",
    model text,
    provider text,
    trace_id text,
    subject text COLLATE pg_catalog."C",
    unlinked_reference text
);


ALTER TABLE public.calls_20261223 OWNER TO cuebook;

--
-- Name: console_sessions; Type: TABLE; Schema: public; Owner: cuebook
--

CREATE TABLE public.console_sessions (
    token_sha256 bytea NOT NULL,
    key_id uuid NOT NULL,
    is_link boolean NOT NULL,
    expires_at timestamp with time zone NOT NULL
);


ALTER TABLE public.console_sessions OWNER TO cuebook;

--
-- Name: events; Type: TABLE; Schema: public; Owner: cuebook
--

CREATE TABLE public.events (
    organization_id uuid NOT NULL,
    revision bigint NOT NULL,
    "position" integer NOT NULL,
    project_id uuid NOT NULL,
    audience text NOT NULL,
    type text NOT NULL,
    cause text NOT NULL,
    name text NOT NULL COLLATE pg_catalog."C",
    prompt_id uuid NOT NULL,
    version_id uuid,
    number integer,
    labels_added text[] NOT NULL,
    labels_removed text[] NOT NULL,
    dependency text,
    CONSTRAINT events_audience_check CHECK ((audience = ANY (ARRAY['owner'::text, 'everyone'::text, 'siblings'::text])))
);


ALTER TABLE public.events OWNER TO cuebook;

--
-- Name: experiments; Type: TABLE; Schema: public; Owner: cuebook
--

CREATE TABLE public.experiments (
    id uuid NOT NULL,
    project_id uuid NOT NULL,
    prompt_id uuid NOT NULL,
    label text NOT NULL COLLATE pg_catalog."C",
    name text NOT NULL,
    arm_versions integer[] NOT NULL,
    arm_weights integer[] NOT NULL,
    control_version integer NOT NULL,
    primary_metric text NOT NULL,
    started_at timestamp with time zone NOT NULL,
    started_by text NOT NULL,
    ends_at timestamp with time zone,
    stopped_at timestamp with time zone,
    stopped_by text,
    promoted_version integer,
    score_name text COLLATE pg_catalog."C",
    CONSTRAINT experiments_check CHECK (((cardinality(arm_versions) >= 2) AND (cardinality(arm_versions) = cardinality(arm_weights))))
);


ALTER TABLE public.experiments OWNER TO cuebook;

--
-- Name: includes; Type: TABLE; Schema: public; Owner: cuebook
--

CREATE TABLE public.includes (
    version_id uuid NOT NULL,
    "position" integer NOT NULL,
    organization_id uuid NOT NULL,
    name text NOT NULL COLLATE pg_catalog."C",
    label text COLLATE pg_catalog."C",
    number integer,
    count integer NOT NULL,
    selector text GENERATED ALWAYS AS (COALESCE(label, ('@'::text || (number)::text))) STORED NOT NULL COLLATE pg_catalog."C",
    CONSTRAINT includes_check CHECK (((label IS NULL) <> (number IS NULL)))
);


ALTER TABLE public.includes OWNER TO cuebook;

--
-- Name: installation; Type: TABLE; Schema: public; Owner: cuebook
--

CREATE TABLE public.installation (
    only_row boolean DEFAULT true NOT NULL,
    id uuid DEFAULT gen_random_uuid() NOT NULL,
    required_migration integer NOT NULL,
    CONSTRAINT installation_only_row_check CHECK (only_row)
);


ALTER TABLE public.installation OWNER TO cuebook;

--
-- Name: labels; Type: TABLE; Schema: public; Owner: cuebook
--

CREATE TABLE public.labels (
    prompt_id uuid NOT NULL,
    label text NOT NULL COLLATE pg_catalog."C",
    version_id uuid NOT NULL,
    live boolean DEFAULT true NOT NULL,
    rank bigint NOT NULL,
    CONSTRAINT labels_label_check CHECK ((label ~ '^[a-z0-9_.-]{1,36}$'::text)),
    CONSTRAINT labels_live_check CHECK (live)
);


ALTER TABLE public.labels OWNER TO cuebook;

--
-- Name: model_prices; Type: TABLE; Schema: public; Owner: cuebook
--

CREATE TABLE public.model_prices (
    project_id uuid NOT NULL,
    model text NOT NULL COLLATE pg_catalog."C",
    input_usd_per_million double precision NOT NULL,
    output_usd_per_million double precision NOT NULL,
    cached_input_usd_per_million double precision,
    imported boolean NOT NULL,
    updated_at timestamp with time zone DEFAULT now() NOT NULL
);


ALTER TABLE public.model_prices OWNER TO cuebook;

--
-- Name: names; Type: TABLE; Schema: public; Owner: cuebook
--

CREATE TABLE public.names (
    organization_id uuid NOT NULL,
    project_id uuid NOT NULL,
    name text NOT NULL COLLATE pg_catalog."C",
    last_number integer DEFAULT 0 NOT NULL,
    revision bigint DEFAULT 0 NOT NULL,
    token bigint DEFAULT 0 NOT NULL
)
WITH (fillfactor='70');


ALTER TABLE public.names OWNER TO cuebook;

--
-- Name: organizations; Type: TABLE; Schema: public; Owner: cuebook
--

CREATE TABLE public.organizations (
    id uuid NOT NULL,
    name text NOT NULL,
    revision bigint DEFAULT 0 NOT NULL,
    token bigint NOT NULL,
    access_stamp uuid DEFAULT gen_random_uuid() NOT NULL,
    created_at timestamp with time zone DEFAULT now() NOT NULL
);


ALTER TABLE public.organizations OWNER TO cuebook;

--
-- Name: playground_runs; Type: TABLE; Schema: public; Owner: cuebook
--

CREATE TABLE public.playground_runs (
    key_id uuid NOT NULL,
    times timestamp with time zone[] NOT NULL
);


ALTER TABLE public.playground_runs OWNER TO cuebook;

--
-- Name: projects; Type: TABLE; Schema: public; Owner: cuebook
--

CREATE TABLE public.projects (
    id uuid NOT NULL,
    organization_id uuid NOT NULL,
    name text NOT NULL COLLATE pg_catalog."C",
    protected_labels text[] DEFAULT '{}'::text[] NOT NULL,
    created_at timestamp with time zone DEFAULT now() NOT NULL,
    deleted_at timestamp with time zone
);


ALTER TABLE public.projects OWNER TO cuebook;

--
-- Name: prompts; Type: TABLE; Schema: public; Owner: cuebook
--

CREATE TABLE public.prompts (
    id uuid NOT NULL,
    organization_id uuid NOT NULL,
    project_id uuid NOT NULL,
    name text NOT NULL COLLATE pg_catalog."C",
    type text NOT NULL,
    shared boolean DEFAULT false NOT NULL,
    tags text[] DEFAULT '{}'::text[] NOT NULL,
    etag text NOT NULL,
    created_at timestamp with time zone NOT NULL,
    updated_at timestamp with time zone NOT NULL,
    tags_updated_at timestamp with time zone,
    deleted_at timestamp with time zone,
    CONSTRAINT prompts_type_check CHECK ((type = ANY (ARRAY['text'::text, 'chat'::text])))
);


ALTER TABLE public.prompts OWNER TO cuebook;

--
-- Name: requests; Type: TABLE; Schema: public; Owner: cuebook
--

CREATE TABLE public.requests (
    project_id uuid NOT NULL,
    request_id text NOT NULL,
    fingerprint bytea NOT NULL,
    result text NOT NULL,
    created_at timestamp with time zone NOT NULL
);


ALTER TABLE public.requests OWNER TO cuebook;

--
-- Name: revisions; Type: TABLE; Schema: public; Owner: cuebook
--

CREATE TABLE public.revisions (
    organization_id uuid NOT NULL,
    revision bigint NOT NULL,
    token bigint NOT NULL,
    "time" timestamp with time zone NOT NULL,
    key_id uuid,
    author text NOT NULL,
    on_behalf_of text,
    event_count integer NOT NULL,
    CONSTRAINT revisions_revision_check CHECK ((revision >= 0))
);


ALTER TABLE public.revisions OWNER TO cuebook;

--
-- Name: schema_migrations; Type: TABLE; Schema: public; Owner: cuebook
--

CREATE TABLE public.schema_migrations (
    version integer NOT NULL,
    name character varying(255),
    applied_on character varying(255),
    checksum character varying(255)
);


ALTER TABLE public.schema_migrations OWNER TO cuebook;

--
-- Name: score_rollups; Type: TABLE; Schema: public; Owner: cuebook
--

CREATE TABLE public.score_rollups (
    start timestamp with time zone NOT NULL,
    count bigint NOT NULL,
    project_id uuid NOT NULL,
    prompt_id uuid NOT NULL,
    version_id uuid NOT NULL,
    seconds integer NOT NULL,
    name text NOT NULL COLLATE pg_catalog."C",
    sum numeric NOT NULL,
    squares numeric NOT NULL
)
WITH (fillfactor='70');


ALTER TABLE public.score_rollups OWNER TO cuebook;

--
-- Name: scores; Type: TABLE; Schema: public; Owner: cuebook
--

CREATE TABLE public.scores (
    "time" timestamp with time zone NOT NULL,
    value double precision NOT NULL,
    project_id uuid NOT NULL,
    prompt_id uuid NOT NULL,
    version_id uuid NOT NULL,
    call_id text NOT NULL COLLATE pg_catalog."C",
    name text NOT NULL COLLATE pg_catalog."C",
    id text NOT NULL COLLATE pg_catalog."C",
    CONSTRAINT scores_value_check CHECK (((value >= (0)::double precision) AND (value <= (1)::double precision)))
);


ALTER TABLE public.scores OWNER TO cuebook;

--
-- Name: versions; Type: TABLE; Schema: public; Owner: cuebook
--

CREATE TABLE public.versions (
    id uuid NOT NULL,
    prompt_id uuid NOT NULL,
    project_id uuid NOT NULL,
    name text NOT NULL COLLATE pg_catalog."C",
    number integer NOT NULL,
    schema_version integer NOT NULL,
    body text NOT NULL,
    config text NOT NULL,
    metadata text NOT NULL,
    search_text text NOT NULL,
    reply_bytes integer NOT NULL,
    own_bytes integer NOT NULL,
    inputs_bytes integer NOT NULL,
    other_bytes integer NOT NULL,
    variables text[] NOT NULL,
    placeholders text[] NOT NULL,
    open_variable boolean NOT NULL,
    author text NOT NULL,
    on_behalf_of text,
    commit_message text,
    rolled_back_from integer,
    created_at timestamp with time zone NOT NULL,
    updated_at timestamp with time zone NOT NULL,
    deleted_at timestamp with time zone,
    deleted_revision bigint,
    purged_at timestamp with time zone,
    live boolean GENERATED ALWAYS AS ((deleted_at IS NULL)) STORED NOT NULL,
    CONSTRAINT versions_check CHECK (((purged_at IS NULL) OR (deleted_at IS NOT NULL))),
    CONSTRAINT versions_number_check CHECK ((number > 0))
);


ALTER TABLE public.versions OWNER TO cuebook;

--
-- Name: version_rows; Type: VIEW; Schema: public; Owner: cuebook
--

CREATE VIEW public.version_rows AS
 SELECT v.id,
    v.prompt_id,
    v.project_id,
    v.name,
    v.number,
    v.schema_version,
    v.body,
    v.config,
    v.metadata,
    v.author,
    v.on_behalf_of,
    v.commit_message,
    v.rolled_back_from,
    v.created_at,
    v.deleted_at,
    v.purged_at,
    GREATEST(v.updated_at, p.tags_updated_at) AS updated_at,
    p.shared,
    p.tags,
    p.etag,
    ARRAY( SELECT l.label
           FROM public.labels l
          WHERE (l.version_id = v.id)
          ORDER BY (l.label = 'latest'::text), l.rank DESC) AS labels
   FROM (public.versions v
     JOIN public.prompts p ON ((p.id = v.prompt_id)));


ALTER TABLE public.version_rows OWNER TO cuebook;

--
-- Name: waiting_scores; Type: TABLE; Schema: public; Owner: cuebook
--

CREATE TABLE public.waiting_scores (
    arrived_at timestamp with time zone DEFAULT now() NOT NULL,
    value double precision NOT NULL,
    project_id uuid NOT NULL,
    call_id text NOT NULL COLLATE pg_catalog."C",
    name text NOT NULL COLLATE pg_catalog."C",
    id text NOT NULL COLLATE pg_catalog."C"
);


ALTER TABLE public.waiting_scores OWNER TO cuebook;

--
-- Name: calls_20261221; Type: TABLE ATTACH; Schema: public; Owner: cuebook
--

ALTER TABLE ONLY public.calls ATTACH PARTITION public.calls_20261221 FOR VALUES FROM ('2026-12-21') TO ('2026-12-22');


--
-- Name: calls_20261222; Type: TABLE ATTACH; Schema: public; Owner: cuebook
--

ALTER TABLE ONLY public.calls ATTACH PARTITION public.calls_20261222 FOR VALUES FROM ('2026-12-22') TO ('2026-12-23');


--
-- Name: calls_20261223; Type: TABLE ATTACH; Schema: public; Owner: cuebook
--

ALTER TABLE ONLY public.calls ATTACH PARTITION public.calls_20261223 FOR VALUES FROM ('2026-12-23') TO ('2026-12-24');


--
-- Data for Name: api_keys; Type: TABLE DATA; Schema: public; Owner: cuebook
--

COPY public.api_keys (id, organization_id, project_id, name, role, secret_sha256, hint, created_at, revoked_at) FROM stdin;
01a2972a-69ab-7135-ac9b-ec34c7c858bc	01a2972a-69a7-7670-ab77-b042613e0962	\N	bootstrap	organization_admin	\\xd3a09de2b572d244e06545edccdec0c7c1362aa5d47dc1937ce5e0b690f312a2		2026-12-21 05:54:28.901898+00	\N
\.


--
-- Data for Name: call_horizon; Type: TABLE DATA; Schema: public; Owner: cuebook
--

COPY public.call_horizon (only_row, kept_from) FROM stdin;
t	1970-01-01 00:00:00+00
\.


--
-- Data for Name: call_rollups; Type: TABLE DATA; Schema: public; Owner: cuebook
--

COPY public.call_rollups (start, calls, errors, project_id, prompt_id, version_id, seconds, measures) FROM stdin;
2026-12-21 05:54:00+00	1	0	01a2972a-69a9-7534-a192-e3131997b1c6	01a2972a-6b44-7552-ab7f-8af2aed979fb	01a2972a-6b45-71bf-8440-275d193a4766	60	\\x0100000000000000014089a0000000000000000000000000004089a00000000000000000000000000000000000000000000000000000000000004089a00000000000
2026-12-21 05:00:00+00	1	0	01a2972a-69a9-7534-a192-e3131997b1c6	01a2972a-6b44-7552-ab7f-8af2aed979fb	01a2972a-6b45-71bf-8440-275d193a4766	3600	\\x0100000000000000014089a0000000000000000000000000004089a00000000000000000000000000000000000000000000000000000000000004089a00000000000
2026-12-21 00:00:00+00	1	0	01a2972a-69a9-7534-a192-e3131997b1c6	01a2972a-6b44-7552-ab7f-8af2aed979fb	01a2972a-6b45-71bf-8440-275d193a4766	86400	\\x0100000000000000014089a0000000000000000000000000004089a00000000000000000000000000000000000000000000000000000000000004089a00000000000
\.


--
-- Data for Name: calls_20261221; Type: TABLE DATA; Schema: public; Owner: cuebook
--

COPY public.calls_20261221 ("time", project_id, prompt_id, version_id, version, arrived_on, latency_ms, cost_usd, input_tokens, output_tokens, cached_input_tokens, experiment_id, status_code, error, id, model, provider, trace_id, subject, unlinked_reference) FROM stdin;
2026-12-21 05:54:29.913954+00	01a2972a-69a9-7534-a192-e3131997b1c6	01a2972a-6b44-7552-ab7f-8af2aed979fb	01a2972a-6b45-71bf-8440-275d193a4766	1	2026-12-21	820	\N	\N	\N	\N	\N	\N	f	generated	\N	\N	\N	\N	\N
\.


--
-- Data for Name: calls_20261222; Type: TABLE DATA; Schema: public; Owner: cuebook
--

COPY public.calls_20261222 ("time", project_id, prompt_id, version_id, version, arrived_on, latency_ms, cost_usd, input_tokens, output_tokens, cached_input_tokens, experiment_id, status_code, error, id, model, provider, trace_id, subject, unlinked_reference) FROM stdin;
\.


--
-- Data for Name: calls_20261223; Type: TABLE DATA; Schema: public; Owner: cuebook
--

COPY public.calls_20261223 ("time", project_id, prompt_id, version_id, version, arrived_on, latency_ms, cost_usd, input_tokens, output_tokens, cached_input_tokens, experiment_id, status_code, error, id, model, provider, trace_id, subject, unlinked_reference) FROM stdin;
\.


--
-- Data for Name: console_sessions; Type: TABLE DATA; Schema: public; Owner: cuebook
--

COPY public.console_sessions (token_sha256, key_id, is_link, expires_at) FROM stdin;
\.


--
-- Data for Name: events; Type: TABLE DATA; Schema: public; Owner: cuebook
--

COPY public.events (organization_id, revision, "position", project_id, audience, type, cause, name, prompt_id, version_id, number, labels_added, labels_removed, dependency) FROM stdin;
01a2972a-69a7-7670-ab77-b042613e0962	1	1	01a2972a-69a9-7534-a192-e3131997b1c6	owner	created	save	shared/tone	01a2972a-6a4e-77f9-b5d8-3bc4c9c7d079	01a2972a-6a50-7128-b138-7300698573b2	1	{production,latest}	{}	\N
01a2972a-69a7-7670-ab77-b042613e0962	2	1	01a2972a-69a9-7534-a192-e3131997b1c6	owner	created	save	shared/tone	01a2972a-6a4e-77f9-b5d8-3bc4c9c7d079	01a2972a-6a90-7575-bee7-804da50c01f0	2	{latest}	{}	\N
01a2972a-69a7-7670-ab77-b042613e0962	2	2	01a2972a-69a9-7534-a192-e3131997b1c6	owner	updated	labels	shared/tone	01a2972a-6a4e-77f9-b5d8-3bc4c9c7d079	01a2972a-6a50-7128-b138-7300698573b2	1	{}	{latest}	\N
01a2972a-69a7-7670-ab77-b042613e0962	3	1	01a2972a-69a9-7534-a192-e3131997b1c6	owner	updated	scope	shared/tone	01a2972a-6a4e-77f9-b5d8-3bc4c9c7d079	\N	\N	{}	{}	\N
01a2972a-69a7-7670-ab77-b042613e0962	3	2	01a2972a-69a9-7534-a192-e3131997b1c6	siblings	created	scope	shared/tone	01a2972a-6a4e-77f9-b5d8-3bc4c9c7d079	\N	\N	{}	{}	\N
01a2972a-69a7-7670-ab77-b042613e0962	4	1	01a2972a-69a9-7534-a192-e3131997b1c6	everyone	created	rollback	shared/tone	01a2972a-6a4e-77f9-b5d8-3bc4c9c7d079	01a2972a-6afe-720d-be09-f53651bb08bc	3	{latest}	{}	\N
01a2972a-69a7-7670-ab77-b042613e0962	4	2	01a2972a-69a9-7534-a192-e3131997b1c6	everyone	updated	labels	shared/tone	01a2972a-6a4e-77f9-b5d8-3bc4c9c7d079	01a2972a-6a90-7575-bee7-804da50c01f0	2	{}	{latest}	\N
01a2972a-69a7-7670-ab77-b042613e0962	5	1	01a2972a-69a9-7534-a192-e3131997b1c6	owner	created	save	triage	01a2972a-6b44-7552-ab7f-8af2aed979fb	01a2972a-6b45-71bf-8440-275d193a4766	1	{production,latest}	{}	\N
01a2972a-69a7-7670-ab77-b042613e0962	6	1	01a2972a-69a9-7534-a192-e3131997b1c6	owner	created	save	triage	01a2972a-6b44-7552-ab7f-8af2aed979fb	01a2972a-6b92-73f3-a2bb-39a511f88e81	2	{latest}	{}	\N
01a2972a-69a7-7670-ab77-b042613e0962	6	2	01a2972a-69a9-7534-a192-e3131997b1c6	owner	updated	labels	triage	01a2972a-6b44-7552-ab7f-8af2aed979fb	01a2972a-6b45-71bf-8440-275d193a4766	1	{}	{latest}	\N
01a2972a-69a7-7670-ab77-b042613e0962	7	1	01a2972a-69a9-7534-a192-e3131997b1c6	owner	updated	tags	triage	01a2972a-6b44-7552-ab7f-8af2aed979fb	\N	\N	{}	{}	\N
01a2972a-69a7-7670-ab77-b042613e0962	8	1	01a2972a-69a9-7534-a192-e3131997b1c6	owner	updated	experiment	triage	01a2972a-6b44-7552-ab7f-8af2aed979fb	\N	\N	{}	{}	\N
01a2972a-69a7-7670-ab77-b042613e0962	9	1	01a2972a-69a9-7534-a192-e3131997b1c6	owner	created	save	gone	01a2972a-6c46-7695-a923-39ed4df38eeb	01a2972a-6c46-7695-a923-39ee4b98369b	1	{latest}	{}	\N
01a2972a-69a7-7670-ab77-b042613e0962	10	1	01a2972a-69a9-7534-a192-e3131997b1c6	owner	deleted	delete	gone	01a2972a-6c46-7695-a923-39ed4df38eeb	01a2972a-6c46-7695-a923-39ee4b98369b	1	{}	{latest}	\N
01a2972a-69a7-7670-ab77-b042613e0962	10	2	01a2972a-69a9-7534-a192-e3131997b1c6	owner	deleted	delete	gone	01a2972a-6c46-7695-a923-39ed4df38eeb	\N	\N	{}	{}	\N
01a2972a-69a7-7670-ab77-b042613e0962	11	1	01a2972a-69a9-7534-a192-e3131997b1c6	owner	updated	purge	gone	01a2972a-6c46-7695-a923-39ed4df38eeb	01a2972a-6c46-7695-a923-39ee4b98369b	1	{}	{}	\N
01a2972a-69a7-7670-ab77-b042613e0962	12	1	01a2972a-69a9-7534-a192-e3131997b1c6	owner	created	save	gone	01a2972a-6d09-74b9-b1c5-b7e62e672ae1	01a2972a-6d0d-7119-958c-56cac5c7ac1d	2	{latest}	{}	\N
\.


--
-- Data for Name: experiments; Type: TABLE DATA; Schema: public; Owner: cuebook
--

COPY public.experiments (id, project_id, prompt_id, label, name, arm_versions, arm_weights, control_version, primary_metric, started_at, started_by, ends_at, stopped_at, stopped_by, promoted_version, score_name) FROM stdin;
01a2972a-6c10-765c-a6c7-03391480fd13	01a2972a-69a9-7534-a192-e3131997b1c6	01a2972a-6b44-7552-ab7f-8af2aed979fb	production		{1,2}	{50,50}	1	latency	2026-12-21 05:54:29.516651+00	bootstrap	\N	\N	\N	\N	\N
\.


--
-- Data for Name: includes; Type: TABLE DATA; Schema: public; Owner: cuebook
--

COPY public.includes (version_id, "position", organization_id, name, label, number, count) FROM stdin;
01a2972a-6b45-71bf-8440-275d193a4766	1	01a2972a-69a7-7670-ab77-b042613e0962	shared/tone	production	\N	1
01a2972a-6b92-73f3-a2bb-39a511f88e81	1	01a2972a-69a7-7670-ab77-b042613e0962	shared/tone	production	\N	1
\.


--
-- Data for Name: installation; Type: TABLE DATA; Schema: public; Owner: cuebook
--

COPY public.installation (only_row, id, required_migration) FROM stdin;
t	9b637c54-9f9b-435e-aeff-3056593cfcf8	1
\.


--
-- Data for Name: labels; Type: TABLE DATA; Schema: public; Owner: cuebook
--

COPY public.labels (prompt_id, label, version_id, live, rank) FROM stdin;
01a2972a-6a4e-77f9-b5d8-3bc4c9c7d079	production	01a2972a-6a50-7128-b138-7300698573b2	t	1
01a2972a-6a4e-77f9-b5d8-3bc4c9c7d079	latest	01a2972a-6afe-720d-be09-f53651bb08bc	t	1
01a2972a-6b44-7552-ab7f-8af2aed979fb	production	01a2972a-6b45-71bf-8440-275d193a4766	t	1
01a2972a-6b44-7552-ab7f-8af2aed979fb	latest	01a2972a-6b92-73f3-a2bb-39a511f88e81	t	1
01a2972a-6d09-74b9-b1c5-b7e62e672ae1	latest	01a2972a-6d0d-7119-958c-56cac5c7ac1d	t	1
\.


--
-- Data for Name: model_prices; Type: TABLE DATA; Schema: public; Owner: cuebook
--

COPY public.model_prices (project_id, model, input_usd_per_million, output_usd_per_million, cached_input_usd_per_million, imported, updated_at) FROM stdin;
\.


--
-- Data for Name: names; Type: TABLE DATA; Schema: public; Owner: cuebook
--

COPY public.names (organization_id, project_id, name, last_number, revision, token) FROM stdin;
01a2972a-69a7-7670-ab77-b042613e0962	01a2972a-69a9-7534-a192-e3131997b1c6	shared/tone	3	4	3568410950280769464
01a2972a-69a7-7670-ab77-b042613e0962	01a2972a-69a9-7534-a192-e3131997b1c6	triage	2	8	-1356335645215403928
01a2972a-69a7-7670-ab77-b042613e0962	01a2972a-69a9-7534-a192-e3131997b1c6	gone	2	12	-5489475381529735913
\.


--
-- Data for Name: organizations; Type: TABLE DATA; Schema: public; Owner: cuebook
--

COPY public.organizations (id, name, revision, token, access_stamp, created_at) FROM stdin;
01a2972a-69a7-7670-ab77-b042613e0962	default	12	-5489475381529735913	0bd63856-1848-4bce-ac21-ca23b55072e0	2026-12-21 05:54:28.901898+00
\.


--
-- Data for Name: playground_runs; Type: TABLE DATA; Schema: public; Owner: cuebook
--

COPY public.playground_runs (key_id, times) FROM stdin;
\.


--
-- Data for Name: projects; Type: TABLE DATA; Schema: public; Owner: cuebook
--

COPY public.projects (id, organization_id, name, protected_labels, created_at, deleted_at) FROM stdin;
01a2972a-69a9-7534-a192-e3131997b1c6	01a2972a-69a7-7670-ab77-b042613e0962	default	{canary}	2026-12-21 05:54:28.901898+00	\N
01a2972a-6d74-7570-9c21-777190246a42	01a2972a-69a7-7670-ab77-b042613e0962	second	{}	2026-12-21 05:54:29.874661+00	\N
\.


--
-- Data for Name: prompts; Type: TABLE DATA; Schema: public; Owner: cuebook
--

COPY public.prompts (id, organization_id, project_id, name, type, shared, tags, etag, created_at, updated_at, tags_updated_at, deleted_at) FROM stdin;
01a2972a-6a4e-77f9-b5d8-3bc4c9c7d079	01a2972a-69a7-7670-ab77-b042613e0962	01a2972a-69a9-7534-a192-e3131997b1c6	shared/tone	text	t	{}	31858ada60196fb8	2026-12-21 05:54:29.069762+00	2026-12-21 05:54:29.245555+00	\N	\N
01a2972a-6b44-7552-ab7f-8af2aed979fb	01a2972a-69a7-7670-ab77-b042613e0962	01a2972a-69a9-7534-a192-e3131997b1c6	triage	chat	f	{support}	ed2d53eab6bc5068	2026-12-21 05:54:29.316467+00	2026-12-21 05:54:29.516651+00	2026-12-21 05:54:29.468653+00	\N
01a2972a-6c46-7695-a923-39ed4df38eeb	01a2972a-69a7-7670-ab77-b042613e0962	01a2972a-69a9-7534-a192-e3131997b1c6	gone	text	f	{}	9b4b4b98ed91282d	2026-12-21 05:54:29.573465+00	2026-12-21 05:54:29.689605+00	\N	2026-12-21 05:54:29.637054+00
01a2972a-6d09-74b9-b1c5-b7e62e672ae1	01a2972a-69a7-7670-ab77-b042613e0962	01a2972a-69a9-7534-a192-e3131997b1c6	gone	chat	f	{}	b3d1773998ab0d17	2026-12-21 05:54:29.7671+00	2026-12-21 05:54:29.7671+00	\N	\N
\.


--
-- Data for Name: requests; Type: TABLE DATA; Schema: public; Owner: cuebook
--

COPY public.requests (project_id, request_id, fingerprint, result, created_at) FROM stdin;
\.


--
-- Data for Name: revisions; Type: TABLE DATA; Schema: public; Owner: cuebook
--

COPY public.revisions (organization_id, revision, token, "time", key_id, author, on_behalf_of, event_count) FROM stdin;
01a2972a-69a7-7670-ab77-b042613e0962	0	3777443429296255821	2026-12-21 05:54:28.901898+00	\N		\N	0
01a2972a-69a7-7670-ab77-b042613e0962	1	1007149338514277472	2026-12-21 05:54:29.069762+00	01a2972a-69ab-7135-ac9b-ec34c7c858bc	bootstrap	\N	1
01a2972a-69a7-7670-ab77-b042613e0962	2	3559413547361146935	2026-12-21 05:54:29.135221+00	01a2972a-69ab-7135-ac9b-ec34c7c858bc	bootstrap	the night shift	2
01a2972a-69a7-7670-ab77-b042613e0962	3	4067510557791871440	2026-12-21 05:54:29.193994+00	01a2972a-69ab-7135-ac9b-ec34c7c858bc	bootstrap	\N	2
01a2972a-69a7-7670-ab77-b042613e0962	4	3568410950280769464	2026-12-21 05:54:29.245555+00	01a2972a-69ab-7135-ac9b-ec34c7c858bc	bootstrap	\N	2
01a2972a-69a7-7670-ab77-b042613e0962	5	6111234660838671196	2026-12-21 05:54:29.316467+00	01a2972a-69ab-7135-ac9b-ec34c7c858bc	bootstrap	\N	1
01a2972a-69a7-7670-ab77-b042613e0962	6	-8232284433624661381	2026-12-21 05:54:29.392693+00	01a2972a-69ab-7135-ac9b-ec34c7c858bc	bootstrap	\N	2
01a2972a-69a7-7670-ab77-b042613e0962	7	-2737610452526807269	2026-12-21 05:54:29.468653+00	01a2972a-69ab-7135-ac9b-ec34c7c858bc	bootstrap	\N	1
01a2972a-69a7-7670-ab77-b042613e0962	8	-1356335645215403928	2026-12-21 05:54:29.516651+00	01a2972a-69ab-7135-ac9b-ec34c7c858bc	bootstrap	\N	1
01a2972a-69a7-7670-ab77-b042613e0962	9	2637405424672011613	2026-12-21 05:54:29.573465+00	01a2972a-69ab-7135-ac9b-ec34c7c858bc	bootstrap	\N	1
01a2972a-69a7-7670-ab77-b042613e0962	10	-7346491663498897403	2026-12-21 05:54:29.637054+00	01a2972a-69ab-7135-ac9b-ec34c7c858bc	bootstrap	\N	2
01a2972a-69a7-7670-ab77-b042613e0962	11	-7256623254384596947	2026-12-21 05:54:29.689605+00	01a2972a-69ab-7135-ac9b-ec34c7c858bc	bootstrap	\N	1
01a2972a-69a7-7670-ab77-b042613e0962	12	-5489475381529735913	2026-12-21 05:54:29.7671+00	01a2972a-69ab-7135-ac9b-ec34c7c858bc	bootstrap	\N	1
\.


--
-- Data for Name: schema_migrations; Type: TABLE DATA; Schema: public; Owner: cuebook
--

COPY public.schema_migrations (version, name, applied_on, checksum) FROM stdin;
1	registry	2026-12-21T05:54:28.839553764Z	11986843192714658161
2	calls	2026-12-21T05:54:28.839589947Z	8944072171363534987
3	playground	2026-12-21T05:54:28.83959348Z	3324544121486348113
4	sessions	2026-12-21T05:54:28.839597157Z	15705418135698578841
\.


--
-- Data for Name: score_rollups; Type: TABLE DATA; Schema: public; Owner: cuebook
--

COPY public.score_rollups (start, count, project_id, prompt_id, version_id, seconds, name, sum, squares) FROM stdin;
\.


--
-- Data for Name: scores; Type: TABLE DATA; Schema: public; Owner: cuebook
--

COPY public.scores ("time", value, project_id, prompt_id, version_id, call_id, name, id) FROM stdin;
\.


--
-- Data for Name: versions; Type: TABLE DATA; Schema: public; Owner: cuebook
--

COPY public.versions (id, prompt_id, project_id, name, number, schema_version, body, config, metadata, search_text, reply_bytes, own_bytes, inputs_bytes, other_bytes, variables, placeholders, open_variable, author, on_behalf_of, commit_message, rolled_back_from, created_at, updated_at, deleted_at, deleted_revision, purged_at) FROM stdin;
01a2972a-6a50-7128-b138-7300698573b2	01a2972a-6a4e-77f9-b5d8-3bc4c9c7d079	01a2972a-69a9-7534-a192-e3131997b1c6	shared/tone	1	1	{"content":{"text":"Be brief, {{名前}}."},"contract":{},"config":"{}","metadata":"{}","literal_malformed_tags":false}	{"z": 9007199254740993, "a": 1}	{}	shared/tone\nbe brief, {{名前}}.	596	21	0	33	{名前}	{}	f	bootstrap	\N	\N	\N	2026-12-21 05:54:29.069762+00	2026-12-21 05:54:29.135221+00	\N	\N	\N
01a2972a-6afe-720d-be09-f53651bb08bc	01a2972a-6a4e-77f9-b5d8-3bc4c9c7d079	01a2972a-69a9-7534-a192-e3131997b1c6	shared/tone	3	1	{"content":{"text":"Be brief, {{名前}}."},"contract":{},"config":"{}","metadata":"{}","literal_malformed_tags":false}	{"z": 9007199254740993, "a": 1}	{}	shared/tone\nbe brief, {{名前}}.	618	21	0	33	{名前}	{}	f	bootstrap	\N	Roll back to version 1	1	2026-12-21 05:54:29.245555+00	2026-12-21 05:54:29.245555+00	\N	\N	\N
01a2972a-6a90-7575-bee7-804da50c01f0	01a2972a-6a4e-77f9-b5d8-3bc4c9c7d079	01a2972a-69a9-7534-a192-e3131997b1c6	shared/tone	2	1	{"content":{"text":"Be warm."},"contract":{},"config":"{}","metadata":"{}","literal_malformed_tags":false}	{}	{}	shared/tone\nbe warm.	571	8	0	4	{}	{}	f	bootstrap	the night shift	A second try	\N	2026-12-21 05:54:29.135221+00	2026-12-21 05:54:29.245555+00	\N	\N	\N
01a2972a-6b92-73f3-a2bb-39a511f88e81	01a2972a-6b44-7552-ab7f-8af2aed979fb	01a2972a-69a9-7534-a192-e3131997b1c6	triage	2	1	{"content":{"chat":[{"message":{"role":"system","content":{"text":"@@@langfusePrompt:name=shared/tone|label=production@@@"}}},{"placeholder":"history"},{"message":{"role":"user","content":{"text":"{{ticket}}"}}}]},"contract":{"inputs":[{"name":"ticket","type":"str","required":false,"default":"\\"none\\""}],"outputs":[{"name":"urgent","type":"bool"}],"model_settings":{"model":"openai/gpt-4o-mini","temperature":0.2},"demonstrations":{"columns":[{"id":"ticket","name":"ticket","type":"string","role":"inferred"},{"id":"urgent","name":"urgent","type":"boolean","role":"inferred"}],"rows":[{"id":"1","cells":{"ticket":"Down","urgent":"true"}}]}},"config":"{}","metadata":"{}","literal_malformed_tags":false}	{}	{}	triage\n@@@langfuseprompt:name=shared/tone|label=production@@@\n{{ticket}}	1240	31	31	480	{ticket}	{history}	f	bootstrap	\N	\N	\N	2026-12-21 05:54:29.392693+00	2026-12-21 05:54:29.392693+00	\N	\N	\N
01a2972a-6b45-71bf-8440-275d193a4766	01a2972a-6b44-7552-ab7f-8af2aed979fb	01a2972a-69a9-7534-a192-e3131997b1c6	triage	1	1	{"content":{"chat":[{"message":{"role":"system","content":{"text":"@@@langfusePrompt:name=shared/tone|label=production@@@"}}},{"placeholder":"history"},{"message":{"role":"user","content":{"text":"{{ticket}}"}}}]},"contract":{"inputs":[{"name":"ticket","type":"str","required":false,"default":"\\"none\\""}],"outputs":[{"name":"urgent","type":"bool"}],"model_settings":{"model":"openai/gpt-4o-mini","temperature":0.0},"demonstrations":{"columns":[{"id":"ticket","name":"ticket","type":"string","role":"inferred"},{"id":"urgent","name":"urgent","type":"boolean","role":"inferred"}],"rows":[{"id":"1","cells":{"ticket":"Down","urgent":"true"}}]}},"config":"{}","metadata":"{}","literal_malformed_tags":false}	{}	{}	triage\n@@@langfuseprompt:name=shared/tone|label=production@@@\n{{ticket}}	1240	31	31	480	{ticket}	{history}	f	bootstrap	\N	\N	\N	2026-12-21 05:54:29.316467+00	2026-12-21 05:54:29.392693+00	\N	\N	\N
01a2972a-6c46-7695-a923-39ee4b98369b	01a2972a-6c46-7695-a923-39ed4df38eeb	01a2972a-69a9-7534-a192-e3131997b1c6	gone	1	1	{"content":{"text":""},"contract":{},"config":"{}","metadata":"{}","literal_malformed_tags":false}	{}	{}		546	17	0	4	{}	{}	f	bootstrap	\N	\N	\N	2026-12-21 05:54:29.573465+00	2026-12-21 05:54:29.637054+00	2026-12-21 05:54:29.637054+00	10	2026-12-21 05:54:29.689605+00
01a2972a-6d0d-7119-958c-56cac5c7ac1d	01a2972a-6d09-74b9-b1c5-b7e62e672ae1	01a2972a-69a9-7534-a192-e3131997b1c6	gone	2	1	{"content":{"chat":[{"message":{"role":"user","content":{"text":"A new prompt under an old name"}}}]},"contract":{},"config":"{}","metadata":"{}","literal_malformed_tags":false}	{}	{}	gone\na new prompt under an old name	597	36	0	4	{}	{}	f	bootstrap	\N	\N	\N	2026-12-21 05:54:29.7671+00	2026-12-21 05:54:29.7671+00	\N	\N	\N
\.


--
-- Data for Name: waiting_scores; Type: TABLE DATA; Schema: public; Owner: cuebook
--

COPY public.waiting_scores (arrived_at, value, project_id, call_id, name, id) FROM stdin;
\.


--
-- Name: api_keys api_keys_pkey; Type: CONSTRAINT; Schema: public; Owner: cuebook
--

ALTER TABLE ONLY public.api_keys
    ADD CONSTRAINT api_keys_pkey PRIMARY KEY (id);


--
-- Name: api_keys api_keys_secret_sha256_key; Type: CONSTRAINT; Schema: public; Owner: cuebook
--

ALTER TABLE ONLY public.api_keys
    ADD CONSTRAINT api_keys_secret_sha256_key UNIQUE (secret_sha256);


--
-- Name: call_horizon call_horizon_pkey; Type: CONSTRAINT; Schema: public; Owner: cuebook
--

ALTER TABLE ONLY public.call_horizon
    ADD CONSTRAINT call_horizon_pkey PRIMARY KEY (only_row);


--
-- Name: call_rollups call_rollups_pkey; Type: CONSTRAINT; Schema: public; Owner: cuebook
--

ALTER TABLE ONLY public.call_rollups
    ADD CONSTRAINT call_rollups_pkey PRIMARY KEY (prompt_id, project_id, seconds, start, version_id);


--
-- Name: calls calls_pkey; Type: CONSTRAINT; Schema: public; Owner: cuebook
--

ALTER TABLE ONLY public.calls
    ADD CONSTRAINT calls_pkey PRIMARY KEY (id, project_id, arrived_on);


--
-- Name: calls_20261221 calls_20261221_pkey; Type: CONSTRAINT; Schema: public; Owner: cuebook
--

ALTER TABLE ONLY public.calls_20261221
    ADD CONSTRAINT calls_20261221_pkey PRIMARY KEY (id, project_id, arrived_on);


--
-- Name: calls_20261222 calls_20261222_pkey; Type: CONSTRAINT; Schema: public; Owner: cuebook
--

ALTER TABLE ONLY public.calls_20261222
    ADD CONSTRAINT calls_20261222_pkey PRIMARY KEY (id, project_id, arrived_on);


--
-- Name: calls_20261223 calls_20261223_pkey; Type: CONSTRAINT; Schema: public; Owner: cuebook
--

ALTER TABLE ONLY public.calls_20261223
    ADD CONSTRAINT calls_20261223_pkey PRIMARY KEY (id, project_id, arrived_on);


--
-- Name: console_sessions console_sessions_pkey; Type: CONSTRAINT; Schema: public; Owner: cuebook
--

ALTER TABLE ONLY public.console_sessions
    ADD CONSTRAINT console_sessions_pkey PRIMARY KEY (token_sha256);


--
-- Name: events events_pkey; Type: CONSTRAINT; Schema: public; Owner: cuebook
--

ALTER TABLE ONLY public.events
    ADD CONSTRAINT events_pkey PRIMARY KEY (organization_id, revision, "position");


--
-- Name: experiments experiments_pkey; Type: CONSTRAINT; Schema: public; Owner: cuebook
--

ALTER TABLE ONLY public.experiments
    ADD CONSTRAINT experiments_pkey PRIMARY KEY (id);


--
-- Name: includes includes_pkey; Type: CONSTRAINT; Schema: public; Owner: cuebook
--

ALTER TABLE ONLY public.includes
    ADD CONSTRAINT includes_pkey PRIMARY KEY (version_id, "position");


--
-- Name: installation installation_pkey; Type: CONSTRAINT; Schema: public; Owner: cuebook
--

ALTER TABLE ONLY public.installation
    ADD CONSTRAINT installation_pkey PRIMARY KEY (only_row);


--
-- Name: labels labels_pkey; Type: CONSTRAINT; Schema: public; Owner: cuebook
--

ALTER TABLE ONLY public.labels
    ADD CONSTRAINT labels_pkey PRIMARY KEY (prompt_id, label);


--
-- Name: model_prices model_prices_pkey; Type: CONSTRAINT; Schema: public; Owner: cuebook
--

ALTER TABLE ONLY public.model_prices
    ADD CONSTRAINT model_prices_pkey PRIMARY KEY (project_id, model);


--
-- Name: names names_pkey; Type: CONSTRAINT; Schema: public; Owner: cuebook
--

ALTER TABLE ONLY public.names
    ADD CONSTRAINT names_pkey PRIMARY KEY (project_id, name);


--
-- Name: organizations organizations_name_key; Type: CONSTRAINT; Schema: public; Owner: cuebook
--

ALTER TABLE ONLY public.organizations
    ADD CONSTRAINT organizations_name_key UNIQUE (name);


--
-- Name: organizations organizations_pkey; Type: CONSTRAINT; Schema: public; Owner: cuebook
--

ALTER TABLE ONLY public.organizations
    ADD CONSTRAINT organizations_pkey PRIMARY KEY (id);


--
-- Name: playground_runs playground_runs_pkey; Type: CONSTRAINT; Schema: public; Owner: cuebook
--

ALTER TABLE ONLY public.playground_runs
    ADD CONSTRAINT playground_runs_pkey PRIMARY KEY (key_id);


--
-- Name: projects projects_organization_id_id_key; Type: CONSTRAINT; Schema: public; Owner: cuebook
--

ALTER TABLE ONLY public.projects
    ADD CONSTRAINT projects_organization_id_id_key UNIQUE (organization_id, id);


--
-- Name: projects projects_pkey; Type: CONSTRAINT; Schema: public; Owner: cuebook
--

ALTER TABLE ONLY public.projects
    ADD CONSTRAINT projects_pkey PRIMARY KEY (id);


--
-- Name: prompts prompts_pkey; Type: CONSTRAINT; Schema: public; Owner: cuebook
--

ALTER TABLE ONLY public.prompts
    ADD CONSTRAINT prompts_pkey PRIMARY KEY (id);


--
-- Name: prompts prompts_project_id_name_id_key; Type: CONSTRAINT; Schema: public; Owner: cuebook
--

ALTER TABLE ONLY public.prompts
    ADD CONSTRAINT prompts_project_id_name_id_key UNIQUE (project_id, name, id);


--
-- Name: requests requests_pkey; Type: CONSTRAINT; Schema: public; Owner: cuebook
--

ALTER TABLE ONLY public.requests
    ADD CONSTRAINT requests_pkey PRIMARY KEY (project_id, request_id);


--
-- Name: revisions revisions_pkey; Type: CONSTRAINT; Schema: public; Owner: cuebook
--

ALTER TABLE ONLY public.revisions
    ADD CONSTRAINT revisions_pkey PRIMARY KEY (organization_id, revision);


--
-- Name: schema_migrations schema_migrations_pkey; Type: CONSTRAINT; Schema: public; Owner: cuebook
--

ALTER TABLE ONLY public.schema_migrations
    ADD CONSTRAINT schema_migrations_pkey PRIMARY KEY (version);


--
-- Name: score_rollups score_rollups_pkey; Type: CONSTRAINT; Schema: public; Owner: cuebook
--

ALTER TABLE ONLY public.score_rollups
    ADD CONSTRAINT score_rollups_pkey PRIMARY KEY (prompt_id, project_id, seconds, start, version_id, name);


--
-- Name: scores scores_pkey; Type: CONSTRAINT; Schema: public; Owner: cuebook
--

ALTER TABLE ONLY public.scores
    ADD CONSTRAINT scores_pkey PRIMARY KEY (call_id, project_id, version_id, name, id);


--
-- Name: versions versions_pkey; Type: CONSTRAINT; Schema: public; Owner: cuebook
--

ALTER TABLE ONLY public.versions
    ADD CONSTRAINT versions_pkey PRIMARY KEY (id);


--
-- Name: versions versions_project_id_name_number_key; Type: CONSTRAINT; Schema: public; Owner: cuebook
--

ALTER TABLE ONLY public.versions
    ADD CONSTRAINT versions_project_id_name_number_key UNIQUE (project_id, name, number);


--
-- Name: versions versions_prompt_id_id_live_key; Type: CONSTRAINT; Schema: public; Owner: cuebook
--

ALTER TABLE ONLY public.versions
    ADD CONSTRAINT versions_prompt_id_id_live_key UNIQUE (prompt_id, id, live);


--
-- Name: waiting_scores waiting_scores_pkey; Type: CONSTRAINT; Schema: public; Owner: cuebook
--

ALTER TABLE ONLY public.waiting_scores
    ADD CONSTRAINT waiting_scores_pkey PRIMARY KEY (project_id, call_id, name, id);


--
-- Name: api_keys_by_project; Type: INDEX; Schema: public; Owner: cuebook
--

CREATE INDEX api_keys_by_project ON public.api_keys USING btree (organization_id, project_id);


--
-- Name: call_rollups_expiring; Type: INDEX; Schema: public; Owner: cuebook
--

CREATE INDEX call_rollups_expiring ON public.call_rollups USING btree (start) WHERE (seconds < 86400);


--
-- Name: calls_by_experiment; Type: INDEX; Schema: public; Owner: cuebook
--

CREATE INDEX calls_by_experiment ON ONLY public.calls USING btree (experiment_id, project_id) WHERE (experiment_id IS NOT NULL);


--
-- Name: calls_20261221_experiment_id_project_id_idx; Type: INDEX; Schema: public; Owner: cuebook
--

CREATE INDEX calls_20261221_experiment_id_project_id_idx ON public.calls_20261221 USING btree (experiment_id, project_id) WHERE (experiment_id IS NOT NULL);


--
-- Name: calls_by_version; Type: INDEX; Schema: public; Owner: cuebook
--

CREATE INDEX calls_by_version ON ONLY public.calls USING btree (version_id, project_id, "time");


--
-- Name: calls_20261221_version_id_project_id_time_idx; Type: INDEX; Schema: public; Owner: cuebook
--

CREATE INDEX calls_20261221_version_id_project_id_time_idx ON public.calls_20261221 USING btree (version_id, project_id, "time");


--
-- Name: calls_failed; Type: INDEX; Schema: public; Owner: cuebook
--

CREATE INDEX calls_failed ON ONLY public.calls USING btree (version_id, project_id, "time") WHERE error;


--
-- Name: calls_20261221_version_id_project_id_time_idx1; Type: INDEX; Schema: public; Owner: cuebook
--

CREATE INDEX calls_20261221_version_id_project_id_time_idx1 ON public.calls_20261221 USING btree (version_id, project_id, "time") WHERE error;


--
-- Name: calls_20261222_experiment_id_project_id_idx; Type: INDEX; Schema: public; Owner: cuebook
--

CREATE INDEX calls_20261222_experiment_id_project_id_idx ON public.calls_20261222 USING btree (experiment_id, project_id) WHERE (experiment_id IS NOT NULL);


--
-- Name: calls_20261222_version_id_project_id_time_idx; Type: INDEX; Schema: public; Owner: cuebook
--

CREATE INDEX calls_20261222_version_id_project_id_time_idx ON public.calls_20261222 USING btree (version_id, project_id, "time");


--
-- Name: calls_20261222_version_id_project_id_time_idx1; Type: INDEX; Schema: public; Owner: cuebook
--

CREATE INDEX calls_20261222_version_id_project_id_time_idx1 ON public.calls_20261222 USING btree (version_id, project_id, "time") WHERE error;


--
-- Name: calls_20261223_experiment_id_project_id_idx; Type: INDEX; Schema: public; Owner: cuebook
--

CREATE INDEX calls_20261223_experiment_id_project_id_idx ON public.calls_20261223 USING btree (experiment_id, project_id) WHERE (experiment_id IS NOT NULL);


--
-- Name: calls_20261223_version_id_project_id_time_idx; Type: INDEX; Schema: public; Owner: cuebook
--

CREATE INDEX calls_20261223_version_id_project_id_time_idx ON public.calls_20261223 USING btree (version_id, project_id, "time");


--
-- Name: calls_20261223_version_id_project_id_time_idx1; Type: INDEX; Schema: public; Owner: cuebook
--

CREATE INDEX calls_20261223_version_id_project_id_time_idx1 ON public.calls_20261223 USING btree (version_id, project_id, "time") WHERE error;


--
-- Name: console_sessions_by_expiry; Type: INDEX; Schema: public; Owner: cuebook
--

CREATE INDEX console_sessions_by_expiry ON public.console_sessions USING btree (expires_at);


--
-- Name: events_by_name; Type: INDEX; Schema: public; Owner: cuebook
--

CREATE INDEX events_by_name ON public.events USING btree (organization_id, name, revision, "position");


--
-- Name: experiments_by_project; Type: INDEX; Schema: public; Owner: cuebook
--

CREATE INDEX experiments_by_project ON public.experiments USING btree (project_id, started_at);


--
-- Name: experiments_one_per_label; Type: INDEX; Schema: public; Owner: cuebook
--

CREATE UNIQUE INDEX experiments_one_per_label ON public.experiments USING btree (prompt_id, label) WHERE (stopped_at IS NULL);


--
-- Name: includes_by_target; Type: INDEX; Schema: public; Owner: cuebook
--

CREATE INDEX includes_by_target ON public.includes USING btree (organization_id, name, selector);


--
-- Name: labels_by_version; Type: INDEX; Schema: public; Owner: cuebook
--

CREATE INDEX labels_by_version ON public.labels USING btree (version_id);


--
-- Name: names_by_organization; Type: INDEX; Schema: public; Owner: cuebook
--

CREATE INDEX names_by_organization ON public.names USING btree (organization_id, name);


--
-- Name: projects_live_name; Type: INDEX; Schema: public; Owner: cuebook
--

CREATE UNIQUE INDEX projects_live_name ON public.projects USING btree (organization_id, name) WHERE (deleted_at IS NULL);


--
-- Name: prompts_live_name; Type: INDEX; Schema: public; Owner: cuebook
--

CREATE UNIQUE INDEX prompts_live_name ON public.prompts USING btree (organization_id, name, project_id) WHERE (deleted_at IS NULL);


--
-- Name: prompts_shared_name; Type: INDEX; Schema: public; Owner: cuebook
--

CREATE UNIQUE INDEX prompts_shared_name ON public.prompts USING btree (organization_id, name) WHERE ((deleted_at IS NULL) AND shared);


--
-- Name: requests_by_age; Type: INDEX; Schema: public; Owner: cuebook
--

CREATE INDEX requests_by_age ON public.requests USING btree (created_at);


--
-- Name: score_rollups_expiring; Type: INDEX; Schema: public; Owner: cuebook
--

CREATE INDEX score_rollups_expiring ON public.score_rollups USING btree (start) WHERE (seconds < 86400);


--
-- Name: scores_by_prompt; Type: INDEX; Schema: public; Owner: cuebook
--

CREATE INDEX scores_by_prompt ON public.scores USING btree (prompt_id, project_id, "time");


--
-- Name: scores_by_time; Type: INDEX; Schema: public; Owner: cuebook
--

CREATE INDEX scores_by_time ON public.scores USING btree ("time");


--
-- Name: versions_live_by_number; Type: INDEX; Schema: public; Owner: cuebook
--

CREATE INDEX versions_live_by_number ON public.versions USING btree (prompt_id, number) WHERE live;


--
-- Name: calls_20261221_experiment_id_project_id_idx; Type: INDEX ATTACH; Schema: public; Owner: cuebook
--

ALTER INDEX public.calls_by_experiment ATTACH PARTITION public.calls_20261221_experiment_id_project_id_idx;


--
-- Name: calls_20261221_pkey; Type: INDEX ATTACH; Schema: public; Owner: cuebook
--

ALTER INDEX public.calls_pkey ATTACH PARTITION public.calls_20261221_pkey;


--
-- Name: calls_20261221_version_id_project_id_time_idx; Type: INDEX ATTACH; Schema: public; Owner: cuebook
--

ALTER INDEX public.calls_by_version ATTACH PARTITION public.calls_20261221_version_id_project_id_time_idx;


--
-- Name: calls_20261221_version_id_project_id_time_idx1; Type: INDEX ATTACH; Schema: public; Owner: cuebook
--

ALTER INDEX public.calls_failed ATTACH PARTITION public.calls_20261221_version_id_project_id_time_idx1;


--
-- Name: calls_20261222_experiment_id_project_id_idx; Type: INDEX ATTACH; Schema: public; Owner: cuebook
--

ALTER INDEX public.calls_by_experiment ATTACH PARTITION public.calls_20261222_experiment_id_project_id_idx;


--
-- Name: calls_20261222_pkey; Type: INDEX ATTACH; Schema: public; Owner: cuebook
--

ALTER INDEX public.calls_pkey ATTACH PARTITION public.calls_20261222_pkey;


--
-- Name: calls_20261222_version_id_project_id_time_idx; Type: INDEX ATTACH; Schema: public; Owner: cuebook
--

ALTER INDEX public.calls_by_version ATTACH PARTITION public.calls_20261222_version_id_project_id_time_idx;


--
-- Name: calls_20261222_version_id_project_id_time_idx1; Type: INDEX ATTACH; Schema: public; Owner: cuebook
--

ALTER INDEX public.calls_failed ATTACH PARTITION public.calls_20261222_version_id_project_id_time_idx1;


--
-- Name: calls_20261223_experiment_id_project_id_idx; Type: INDEX ATTACH; Schema: public; Owner: cuebook
--

ALTER INDEX public.calls_by_experiment ATTACH PARTITION public.calls_20261223_experiment_id_project_id_idx;


--
-- Name: calls_20261223_pkey; Type: INDEX ATTACH; Schema: public; Owner: cuebook
--

ALTER INDEX public.calls_pkey ATTACH PARTITION public.calls_20261223_pkey;


--
-- Name: calls_20261223_version_id_project_id_time_idx; Type: INDEX ATTACH; Schema: public; Owner: cuebook
--

ALTER INDEX public.calls_by_version ATTACH PARTITION public.calls_20261223_version_id_project_id_time_idx;


--
-- Name: calls_20261223_version_id_project_id_time_idx1; Type: INDEX ATTACH; Schema: public; Owner: cuebook
--

ALTER INDEX public.calls_failed ATTACH PARTITION public.calls_20261223_version_id_project_id_time_idx1;


--
-- Name: versions versions_are_immutable; Type: TRIGGER; Schema: public; Owner: cuebook
--

CREATE TRIGGER versions_are_immutable BEFORE UPDATE OF id, prompt_id, number, body, config, metadata, commit_message ON public.versions FOR EACH ROW WHEN ((new.purged_at IS NULL)) EXECUTE FUNCTION public.refuse_version_edit();


--
-- Name: api_keys api_keys_organization_id_fkey; Type: FK CONSTRAINT; Schema: public; Owner: cuebook
--

ALTER TABLE ONLY public.api_keys
    ADD CONSTRAINT api_keys_organization_id_fkey FOREIGN KEY (organization_id) REFERENCES public.organizations(id);


--
-- Name: api_keys api_keys_organization_id_project_id_fkey; Type: FK CONSTRAINT; Schema: public; Owner: cuebook
--

ALTER TABLE ONLY public.api_keys
    ADD CONSTRAINT api_keys_organization_id_project_id_fkey FOREIGN KEY (organization_id, project_id) REFERENCES public.projects(organization_id, id);


--
-- Name: console_sessions console_sessions_key_id_fkey; Type: FK CONSTRAINT; Schema: public; Owner: cuebook
--

ALTER TABLE ONLY public.console_sessions
    ADD CONSTRAINT console_sessions_key_id_fkey FOREIGN KEY (key_id) REFERENCES public.api_keys(id) ON DELETE CASCADE;


--
-- Name: experiments experiments_project_id_fkey; Type: FK CONSTRAINT; Schema: public; Owner: cuebook
--

ALTER TABLE ONLY public.experiments
    ADD CONSTRAINT experiments_project_id_fkey FOREIGN KEY (project_id) REFERENCES public.projects(id);


--
-- Name: experiments experiments_prompt_id_fkey; Type: FK CONSTRAINT; Schema: public; Owner: cuebook
--

ALTER TABLE ONLY public.experiments
    ADD CONSTRAINT experiments_prompt_id_fkey FOREIGN KEY (prompt_id) REFERENCES public.prompts(id);


--
-- Name: includes includes_version_id_fkey; Type: FK CONSTRAINT; Schema: public; Owner: cuebook
--

ALTER TABLE ONLY public.includes
    ADD CONSTRAINT includes_version_id_fkey FOREIGN KEY (version_id) REFERENCES public.versions(id);


--
-- Name: labels labels_prompt_id_version_id_live_fkey; Type: FK CONSTRAINT; Schema: public; Owner: cuebook
--

ALTER TABLE ONLY public.labels
    ADD CONSTRAINT labels_prompt_id_version_id_live_fkey FOREIGN KEY (prompt_id, version_id, live) REFERENCES public.versions(prompt_id, id, live);


--
-- Name: model_prices model_prices_project_id_fkey; Type: FK CONSTRAINT; Schema: public; Owner: cuebook
--

ALTER TABLE ONLY public.model_prices
    ADD CONSTRAINT model_prices_project_id_fkey FOREIGN KEY (project_id) REFERENCES public.projects(id);


--
-- Name: names names_organization_id_project_id_fkey; Type: FK CONSTRAINT; Schema: public; Owner: cuebook
--

ALTER TABLE ONLY public.names
    ADD CONSTRAINT names_organization_id_project_id_fkey FOREIGN KEY (organization_id, project_id) REFERENCES public.projects(organization_id, id);


--
-- Name: playground_runs playground_runs_key_id_fkey; Type: FK CONSTRAINT; Schema: public; Owner: cuebook
--

ALTER TABLE ONLY public.playground_runs
    ADD CONSTRAINT playground_runs_key_id_fkey FOREIGN KEY (key_id) REFERENCES public.api_keys(id) ON DELETE CASCADE;


--
-- Name: projects projects_organization_id_fkey; Type: FK CONSTRAINT; Schema: public; Owner: cuebook
--

ALTER TABLE ONLY public.projects
    ADD CONSTRAINT projects_organization_id_fkey FOREIGN KEY (organization_id) REFERENCES public.organizations(id);


--
-- Name: prompts prompts_project_id_name_fkey; Type: FK CONSTRAINT; Schema: public; Owner: cuebook
--

ALTER TABLE ONLY public.prompts
    ADD CONSTRAINT prompts_project_id_name_fkey FOREIGN KEY (project_id, name) REFERENCES public.names(project_id, name);


--
-- Name: requests requests_project_id_fkey; Type: FK CONSTRAINT; Schema: public; Owner: cuebook
--

ALTER TABLE ONLY public.requests
    ADD CONSTRAINT requests_project_id_fkey FOREIGN KEY (project_id) REFERENCES public.projects(id);


--
-- Name: revisions revisions_organization_id_fkey; Type: FK CONSTRAINT; Schema: public; Owner: cuebook
--

ALTER TABLE ONLY public.revisions
    ADD CONSTRAINT revisions_organization_id_fkey FOREIGN KEY (organization_id) REFERENCES public.organizations(id);


--
-- Name: versions versions_project_id_name_prompt_id_fkey; Type: FK CONSTRAINT; Schema: public; Owner: cuebook
--

ALTER TABLE ONLY public.versions
    ADD CONSTRAINT versions_project_id_name_prompt_id_fkey FOREIGN KEY (project_id, name, prompt_id) REFERENCES public.prompts(project_id, name, id);


--
-- PostgreSQL database dump complete
--


