-- Model calls, their scores, rollups of both, and model prices.
--
-- Whatever writes calls, scores or rollups first takes its project's recording lock, an advisory lock.
-- That one lock is why an id counts once, a score always meets its call, and rollups are exact.
--
-- Only prices have a foreign key: checking one costs as much as storing a call, and it would lock rows that
-- authoring uses. A call that matched no version has the nil UUID as prompt_id and version_id, and version 0.

-- One partition per UTC day of arrival, not of the call's own time. So a retry is found in the last two
-- partitions whatever time it gives, and a late call needs no old partition. A call is dated at most an
-- hour after it arrives, which lets a search by time skip the partitions before it.
CREATE TABLE calls (
    time                timestamptz NOT NULL,
    project_id          uuid NOT NULL,
    prompt_id           uuid NOT NULL,
    version_id          uuid NOT NULL,
    version             integer NOT NULL,
    arrived_on          date NOT NULL,
    latency_ms          double precision,
    cost_usd            double precision,
    input_tokens        bigint,
    output_tokens       bigint,
    cached_input_tokens bigint,
    experiment_id       uuid,
    status_code         smallint,
    error               boolean NOT NULL,
    id                  text COLLATE "C" NOT NULL,
    model               text,
    provider            text,
    trace_id            text,
    subject             text COLLATE "C",
    -- The reference as it was given, if it matched no version.
    unlinked_reference  text,
    PRIMARY KEY (id, project_id, arrived_on)
) PARTITION BY RANGE (arrived_on);

CREATE INDEX calls_by_version ON calls (version_id, project_id, time);
CREATE INDEX calls_failed ON calls (version_id, project_id, time) WHERE error;
CREATE INDEX calls_by_experiment ON calls (experiment_id, project_id) WHERE experiment_id IS NOT NULL;

-- A call's score has the call's version and time. A version's score has an empty call_id.
CREATE TABLE scores (
    time       timestamptz NOT NULL,
    value      double precision NOT NULL CHECK (value BETWEEN 0 AND 1),
    project_id uuid NOT NULL,
    prompt_id  uuid NOT NULL,
    version_id uuid NOT NULL,
    call_id    text COLLATE "C" NOT NULL,
    name       text COLLATE "C" NOT NULL,
    id         text COLLATE "C" NOT NULL,
    PRIMARY KEY (call_id, project_id, version_id, name, id)
);

CREATE INDEX scores_by_prompt ON scores (prompt_id, project_id, time);
CREATE INDEX scores_by_time ON scores (time);

-- Scores that came before their call. They move to `scores` with its arrival.
CREATE TABLE waiting_scores (
    arrived_at timestamptz NOT NULL DEFAULT now(),
    value      double precision NOT NULL,
    project_id uuid NOT NULL,
    call_id    text COLLATE "C" NOT NULL,
    name       text COLLATE "C" NOT NULL,
    id         text COLLATE "C" NOT NULL,
    PRIMARY KEY (project_id, call_id, name, id)
);

-- Each call is in three rollups, of 60, 3,600 and 86,400 seconds, written in the call's own transaction.
CREATE TABLE call_rollups (
    start      timestamptz NOT NULL,
    calls      bigint NOT NULL,
    errors     bigint NOT NULL,
    project_id uuid NOT NULL,
    prompt_id  uuid NOT NULL,
    version_id uuid NOT NULL,
    seconds    integer NOT NULL,
    -- Moments and a latency sketch. The first byte names the format.
    measures   bytea NOT NULL,
    PRIMARY KEY (prompt_id, project_id, seconds, start, version_id)
) WITH (fillfactor = 70);

CREATE INDEX call_rollups_expiring ON call_rollups (start) WHERE seconds < 86400;

-- Sums in `numeric` are exact, so a replaced score can be taken out again and a variance loses nothing.
CREATE TABLE score_rollups (
    start      timestamptz NOT NULL,
    count      bigint NOT NULL,
    project_id uuid NOT NULL,
    prompt_id  uuid NOT NULL,
    version_id uuid NOT NULL,
    seconds    integer NOT NULL,
    name       text COLLATE "C" NOT NULL,
    sum        numeric NOT NULL,
    squares    numeric NOT NULL,
    PRIMARY KEY (prompt_id, project_id, seconds, start, version_id, name)
) WITH (fillfactor = 70);

CREATE INDEX score_rollups_expiring ON score_rollups (start) WHERE seconds < 86400;

-- Before this UTC midnight, only the daily rollups are whole. It is stored because the retention setting
-- may be raised later, or differ between replicas.
CREATE TABLE call_horizon (
    only_row  boolean PRIMARY KEY DEFAULT true CHECK (only_row),
    kept_from timestamptz NOT NULL
);

INSERT INTO call_horizon (kept_from) VALUES ('epoch');

CREATE TABLE model_prices (
    project_id                   uuid NOT NULL REFERENCES projects (id),
    model                        text COLLATE "C" NOT NULL,
    input_usd_per_million        double precision NOT NULL,
    output_usd_per_million       double precision NOT NULL,
    cached_input_usd_per_million double precision,
    imported                     boolean NOT NULL,
    updated_at                   timestamptz NOT NULL DEFAULT now(),
    PRIMARY KEY (project_id, model)
);
