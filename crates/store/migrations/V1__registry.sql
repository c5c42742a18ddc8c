-- Tenants, prompts and the change log. A released migration is never edited: add another.

CREATE TABLE installation (
    only_row boolean PRIMARY KEY DEFAULT true CHECK (only_row),
    -- Keeps this database's Redis keys apart from any other's.
    id uuid NOT NULL DEFAULT gen_random_uuid(),
    -- A binary must know at least this migration. One that older binaries can't live with raises it.
    required_migration integer NOT NULL
);
INSERT INTO installation (required_migration) VALUES (1);

CREATE TABLE organizations (
    id uuid PRIMARY KEY,
    name text NOT NULL UNIQUE,
    -- The head of the change log. Every write locks this row, so revisions are in commit order.
    revision bigint NOT NULL DEFAULT 0,
    token bigint NOT NULL,
    -- Replaced whenever a key or a project goes away, which makes replicas check the keys they hold.
    access_stamp uuid NOT NULL DEFAULT gen_random_uuid(),
    created_at timestamptz NOT NULL DEFAULT now()
);

CREATE TABLE projects (
    id uuid PRIMARY KEY,
    organization_id uuid NOT NULL REFERENCES organizations,
    name text COLLATE "C" NOT NULL,
    protected_labels text[] NOT NULL DEFAULT '{}',
    created_at timestamptz NOT NULL DEFAULT now(),
    deleted_at timestamptz,
    UNIQUE (organization_id, id)
);
CREATE UNIQUE INDEX projects_live_name ON projects (organization_id, name) WHERE deleted_at IS NULL;

CREATE TABLE api_keys (
    id uuid PRIMARY KEY,
    organization_id uuid NOT NULL REFERENCES organizations,
    project_id uuid,
    name text NOT NULL,
    role text NOT NULL CHECK (role IN ('reader', 'writer', 'admin', 'organization_admin')),
    secret_sha256 bytea NOT NULL UNIQUE,
    hint text NOT NULL,
    created_at timestamptz NOT NULL DEFAULT now(),
    revoked_at timestamptz,
    FOREIGN KEY (organization_id, project_id) REFERENCES projects (organization_id, id),
    CHECK ((project_id IS NULL) = (role = 'organization_admin'))
);
CREATE INDEX api_keys_by_project ON api_keys (organization_id, project_id);

-- A name outlives the prompts that bear it.
CREATE TABLE names (
    organization_id uuid NOT NULL,
    project_id uuid NOT NULL,
    name text COLLATE "C" NOT NULL,
    -- The highest version number ever given out.
    last_number integer NOT NULL DEFAULT 0,
    -- The revision of its last event, a change to an included prompt counted.
    revision bigint NOT NULL DEFAULT 0,
    token bigint NOT NULL DEFAULT 0,
    PRIMARY KEY (project_id, name),
    FOREIGN KEY (organization_id, project_id) REFERENCES projects (organization_id, id)
) WITH (fillfactor = 70);
CREATE INDEX names_by_organization ON names (organization_id, name);

CREATE TABLE prompts (
    id uuid PRIMARY KEY,
    organization_id uuid NOT NULL,
    project_id uuid NOT NULL,
    name text COLLATE "C" NOT NULL,
    type text NOT NULL CHECK (type IN ('text', 'chat')),
    shared boolean NOT NULL DEFAULT false,
    tags text[] NOT NULL DEFAULT '{}',
    etag text NOT NULL,
    created_at timestamptz NOT NULL,
    updated_at timestamptz NOT NULL,
    tags_updated_at timestamptz,
    deleted_at timestamptz,
    UNIQUE (project_id, name, id),
    FOREIGN KEY (project_id, name) REFERENCES names
);
CREATE UNIQUE INDEX prompts_live_name ON prompts (organization_id, name, project_id) WHERE deleted_at IS NULL;
CREATE UNIQUE INDEX prompts_shared_name ON prompts (organization_id, name) WHERE deleted_at IS NULL AND shared;

CREATE TABLE versions (
    id uuid PRIMARY KEY,
    prompt_id uuid NOT NULL,
    project_id uuid NOT NULL,
    name text COLLATE "C" NOT NULL,
    number integer NOT NULL CHECK (number > 0),
    -- JSON is kept as text, since jsonb reorders keys and rewrites numbers. The body is the content
    -- and the contract, in the shape that schema_version names.
    schema_version integer NOT NULL,
    body text NOT NULL,
    config text NOT NULL,
    metadata text NOT NULL,
    -- Derived from the above, so that searches, pages and composition checks need not parse it.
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
    created_at timestamptz NOT NULL,
    updated_at timestamptz NOT NULL,
    deleted_at timestamptz,
    deleted_revision bigint,
    purged_at timestamptz,
    live boolean NOT NULL GENERATED ALWAYS AS (deleted_at IS NULL) STORED,
    UNIQUE (project_id, name, number),
    UNIQUE (prompt_id, id, live),
    FOREIGN KEY (project_id, name, prompt_id) REFERENCES prompts (project_id, name, id),
    CHECK (purged_at IS NULL OR deleted_at IS NOT NULL)
);
CREATE INDEX versions_live_by_number ON versions (prompt_id, number) WHERE live;

CREATE FUNCTION refuse_version_edit() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
    RAISE EXCEPTION 'version % is immutable', OLD.id USING ERRCODE = 'integrity_constraint_violation';
END
$$;
CREATE TRIGGER versions_are_immutable
    BEFORE UPDATE OF id, prompt_id, number, body, config, metadata, commit_message ON versions
    FOR EACH ROW WHEN (NEW.purged_at IS NULL) EXECUTE FUNCTION refuse_version_edit();

-- A label is on one version of its prompt, and that version is live.
CREATE TABLE labels (
    prompt_id uuid NOT NULL,
    label text COLLATE "C" NOT NULL CHECK (label ~ '^[a-z0-9_.-]{1,36}$'),
    version_id uuid NOT NULL,
    live boolean NOT NULL DEFAULT true CHECK (live),
    -- A version lists its labels from the highest rank down.
    rank bigint NOT NULL,
    PRIMARY KEY (prompt_id, label),
    FOREIGN KEY (prompt_id, version_id, live) REFERENCES versions (prompt_id, id, live)
);
CREATE INDEX labels_by_version ON labels (version_id);

-- What each version's tags ask for. Tags bind by name when they are read, so there is no foreign key.
CREATE TABLE includes (
    version_id uuid NOT NULL REFERENCES versions,
    position integer NOT NULL,
    organization_id uuid NOT NULL,
    name text COLLATE "C" NOT NULL,
    label text COLLATE "C",
    number integer,
    count integer NOT NULL,
    -- The label or `@number`, so that one index finds dependents of either kind.
    selector text COLLATE "C" NOT NULL GENERATED ALWAYS AS (coalesce(label, '@' || number::text)) STORED,
    PRIMARY KEY (version_id, position),
    CHECK ((label IS NULL) <> (number IS NULL))
);
CREATE INDEX includes_by_target ON includes (organization_id, name, selector);

CREATE TABLE experiments (
    id uuid PRIMARY KEY,
    project_id uuid NOT NULL REFERENCES projects,
    prompt_id uuid NOT NULL REFERENCES prompts,
    label text COLLATE "C" NOT NULL,
    name text NOT NULL,
    arm_versions integer[] NOT NULL,
    arm_weights integer[] NOT NULL,
    control_version integer NOT NULL,
    primary_metric text NOT NULL,
    started_at timestamptz NOT NULL,
    started_by text NOT NULL,
    ends_at timestamptz,
    stopped_at timestamptz,
    stopped_by text,
    promoted_version integer,
    CHECK (cardinality(arm_versions) >= 2 AND cardinality(arm_versions) = cardinality(arm_weights))
);
CREATE UNIQUE INDEX experiments_one_per_label ON experiments (prompt_id, label) WHERE stopped_at IS NULL;
CREATE INDEX experiments_by_project ON experiments (project_id, started_at);

-- The change log, which is also the audit trail. It holds no content, and is never trimmed.
CREATE TABLE revisions (
    organization_id uuid NOT NULL REFERENCES organizations,
    revision bigint NOT NULL CHECK (revision >= 0),
    token bigint NOT NULL,
    time timestamptz NOT NULL,
    key_id uuid,
    author text NOT NULL,
    on_behalf_of text,
    event_count integer NOT NULL,
    PRIMARY KEY (organization_id, revision)
);

CREATE TABLE events (
    organization_id uuid NOT NULL,
    revision bigint NOT NULL,
    position integer NOT NULL,
    project_id uuid NOT NULL,
    -- Who sees it, fixed when it happens: the project, the whole organization, or the other projects.
    audience text NOT NULL CHECK (audience IN ('owner', 'everyone', 'siblings')),
    type text NOT NULL,
    cause text NOT NULL,
    name text COLLATE "C" NOT NULL,
    prompt_id uuid NOT NULL,
    version_id uuid,
    number integer,
    labels_added text[] NOT NULL,
    labels_removed text[] NOT NULL,
    dependency text,
    PRIMARY KEY (organization_id, revision, position)
);
CREATE INDEX events_by_name ON events (organization_id, name, revision, position);

-- The results of writes that carried a request id, for a day. A result holds no content.
CREATE TABLE requests (
    project_id uuid NOT NULL REFERENCES projects,
    request_id text NOT NULL,
    fingerprint bytea NOT NULL,
    result text NOT NULL,
    created_at timestamptz NOT NULL,
    PRIMARY KEY (project_id, request_id)
);
CREATE INDEX requests_by_age ON requests (created_at);

-- What a name with a label or a number means to a project: no row if it sees no such prompt, and a
-- null version if the prompt has no such label or live version.
CREATE FUNCTION bind(organization uuid, project uuid, name text, label text, number integer)
RETURNS TABLE (prompt_id uuid, version_id uuid) LANGUAGE sql STABLE AS $$
    SELECT p.id, CASE
        WHEN $4 IS NULL THEN (SELECT v.id FROM versions v WHERE v.prompt_id = p.id AND v.number = $5 AND v.live)
        ELSE (SELECT l.version_id FROM labels l WHERE l.prompt_id = p.id AND l.label = $4)
    END
    FROM prompts p
    WHERE p.organization_id = $1 AND p.name = $3 AND p.deleted_at IS NULL AND (p.project_id = $2 OR p.shared)
$$;

-- The live versions, of any project, whose tags ask for a name by a selector.
CREATE FUNCTION includers(organization uuid, target text, selector text)
RETURNS TABLE (id uuid, prompt_id uuid, project_id uuid, name text, number integer, shared boolean)
LANGUAGE sql STABLE AS $$
    SELECT v.id, v.prompt_id, v.project_id, v.name, v.number, (SELECT p.shared FROM prompts p WHERE p.id = v.prompt_id)
    FROM includes i CROSS JOIN LATERAL (SELECT * FROM versions v WHERE v.id = i.version_id AND v.live OFFSET 0) v
    WHERE i.organization_id = $1 AND i.name = $2 AND i.selector = $3 OFFSET 0
$$;

-- A version as the API reports it.
CREATE VIEW version_rows AS
SELECT v.id, v.prompt_id, v.project_id, v.name, v.number, v.schema_version, v.body, v.config, v.metadata,
    v.author, v.on_behalf_of, v.commit_message, v.rolled_back_from, v.created_at, v.deleted_at, v.purged_at,
    greatest(v.updated_at, p.tags_updated_at) AS updated_at, p.shared, p.tags, p.etag,
    ARRAY(SELECT l.label FROM labels l WHERE l.version_id = v.id ORDER BY l.label = 'latest', l.rank DESC) AS labels
FROM versions v JOIN prompts p ON p.id = v.prompt_id;
