-- The console's sessions. A row names its key, and holds neither the key's secret nor its own.

CREATE TABLE console_sessions (
    token_sha256 bytea PRIMARY KEY,
    key_id       uuid NOT NULL REFERENCES api_keys ON DELETE CASCADE,
    -- A link opens nothing itself: it is exchanged for a session, once.
    is_link      boolean NOT NULL,
    expires_at   timestamptz NOT NULL
);
CREATE INDEX console_sessions_by_expiry ON console_sessions (expires_at);
