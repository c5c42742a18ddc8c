-- What lets a key be revoked without waiting for the organization's lock, and the audit trail of settings.
-- Replicas of 0.1.0 read none of it.

-- Replaced whenever a key is made or revoked. `organizations.access_stamp` can't serve, since its row is the
-- write lock. Changes to an organization's keys take turns on this row instead.
CREATE TABLE key_stamps (
    organization_id uuid PRIMARY KEY REFERENCES organizations,
    stamp uuid NOT NULL DEFAULT gen_random_uuid(),
    -- Replicas of 0.1.0 watch only `organizations.access_stamp`. This is set until that has been replaced too.
    unannounced boolean NOT NULL DEFAULT false
);

-- Where each organization stands, for the replicas that follow it.
CREATE VIEW heads AS
SELECT o.id, o.revision, o.token,
    md5(concat(o.access_stamp, (SELECT stamp FROM key_stamps WHERE organization_id = o.id)))::uuid AS access_stamp
FROM organizations o;

-- The last statement of a write. It fails the transaction if the key is revoked, and otherwise makes a
-- revocation wait for the COMMIT that follows. So once a revocation has returned, its key writes nothing more.
CREATE FUNCTION require_key(key uuid) RETURNS void LANGUAGE plpgsql AS $$
BEGIN
    PERFORM FROM api_keys WHERE id = key AND revoked_at IS NULL FOR SHARE;
    IF NOT FOUND THEN
        RAISE EXCEPTION 'the key is revoked' USING ERRCODE = 'CB001';
    END IF;
END
$$;

-- Changes to projects, keys, protected labels and prices. They are apart from `events`, because a replica or a
-- cache takes each event for a change to a prompt.
CREATE TABLE setting_changes (
    id bigint GENERATED ALWAYS AS IDENTITY,
    organization_id uuid NOT NULL REFERENCES organizations,
    -- Null for what belongs to the whole organization.
    project_id uuid,
    time timestamptz NOT NULL DEFAULT clock_timestamp(),
    -- Null for an operator's command, which uses no key.
    key_id uuid,
    author text NOT NULL,
    kind text NOT NULL,
    -- The label, the model, or the name of the key or the project.
    subject text NOT NULL,
    detail text NOT NULL,
    PRIMARY KEY (organization_id, id)
);

-- The live versions that a project's labels serve, directly or as the arms of an experiment, and if asked those
-- that have these labels among what other projects share.
CREATE FUNCTION served(organization uuid, project uuid, labels text[], with_shared boolean)
RETURNS TABLE (id uuid) LANGUAGE sql STABLE AS $$
    SELECT l.version_id FROM (
        SELECT id FROM prompts WHERE project_id = $2
        UNION ALL
        SELECT id FROM prompts WHERE $4 AND organization_id = $1 AND shared AND deleted_at IS NULL
    ) p
    CROSS JOIN LATERAL (SELECT version_id FROM labels WHERE prompt_id = p.id AND label = ANY ($3) OFFSET 0) l
    WHERE cardinality($3) > 0
    UNION
    SELECT v.id FROM experiments x
    CROSS JOIN LATERAL (SELECT id FROM versions WHERE prompt_id = x.prompt_id AND number = ANY (x.arm_versions) AND live OFFSET 0) v
    WHERE x.project_id = $2 AND x.stopped_at IS NULL AND x.label = ANY ($3) AND cardinality($3) > 0
$$;
