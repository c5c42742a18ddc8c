-- Environments, policies and holds. They are tables of their own, because replicas of 0.1.0 have prepared
-- `SELECT *` on the older ones, which fails once a table gains a column.

CREATE TABLE label_rules (
    organization_id uuid NOT NULL,
    project_id uuid NOT NULL,
    label text COLLATE "C" NOT NULL,
    -- The labels that this one is a preview of, the nearest first. The whole chain, so that a read needs one row.
    below text[] NOT NULL,
    requirements text[] NOT NULL,
    writers_may_revert boolean NOT NULL,
    PRIMARY KEY (project_id, label),
    FOREIGN KEY (organization_id, project_id) REFERENCES projects (organization_id, id)
);
CREATE INDEX label_rules_by_organization ON label_rules (organization_id);

-- Versions that pushes and promotions leave off a label.
CREATE TABLE holds (
    project_id uuid NOT NULL,
    prompt_id uuid NOT NULL REFERENCES prompts,
    label text COLLATE "C" NOT NULL,
    number integer NOT NULL,
    author text NOT NULL,
    created_at timestamptz NOT NULL,
    PRIMARY KEY (prompt_id, label, number)
);
CREATE INDEX holds_by_project ON holds (project_id);

-- The prompts whose text at a label a revision changed through an include. Their events don't name labels.
CREATE TABLE include_changes (
    organization_id uuid NOT NULL,
    revision bigint NOT NULL,
    label text COLLATE "C" NOT NULL,
    prompt_ids uuid[] NOT NULL,
    PRIMARY KEY (organization_id, revision, label)
);

-- As `bind`, for an include tag. `chain` is the label that was read, and the labels below it in the reader's project.
--
-- 1. If the tag's label is in the chain, the reader's own prompt gives its version from the top of the chain down.
-- 2. Else the label means what it says.
-- 3. If no version has it, the nearest environment over it will do. That is what lets a new part be staged. Writes
--    see to it that nothing which the label itself serves depends on this.
--
-- `View` in the registry's write engine follows the same rules, and a test holds the two together.
CREATE FUNCTION bind_include(organization uuid, project uuid, name text, label text, number integer, chain text[])
RETURNS TABLE (prompt_id uuid, version_id uuid, is_staged boolean) LANGUAGE sql STABLE AS $$
    SELECT b.prompt_id, coalesce(staged.version_id, b.version_id, (
        SELECT l.version_id FROM label_rules r JOIN labels l ON l.prompt_id = b.prompt_id AND l.label = r.label
        WHERE r.project_id = (SELECT project_id FROM prompts WHERE id = b.prompt_id) AND $4 = ANY (r.below)
        ORDER BY array_position(r.below, $4), r.label LIMIT 1
    )), staged.version_id IS NOT NULL AND staged.version_id IS DISTINCT FROM b.version_id
    FROM (SELECT * FROM bind($1, $2, $3, $4, $5) OFFSET 0) b LEFT JOIN LATERAL (
        SELECT l.version_id FROM labels l
        WHERE array_position($6, $4) > 1 AND (SELECT project_id FROM prompts WHERE id = b.prompt_id) = $2
            AND l.prompt_id = b.prompt_id AND l.label = ANY ($6[1:array_position($6, $4) - 1])
        ORDER BY array_position($6, l.label) LIMIT 1
    ) staged ON true
$$;
