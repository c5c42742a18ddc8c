-- The playground's rate limit, and what an experiment's quality is taken from.

-- When each key's runs of the last minute began. One row a key, so that its lock orders the replicas.
CREATE TABLE playground_runs (
    key_id uuid PRIMARY KEY REFERENCES api_keys ON DELETE CASCADE,
    times  timestamptz[] NOT NULL
);

-- Null counts the scores of every name.
ALTER TABLE experiments ADD COLUMN score_name text COLLATE "C";
