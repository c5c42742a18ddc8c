//! Loading the versions around a write, without their texts: up to all that reach what it moves, and from
//! there down to all that they include.
//!
//! Which version a tag means depends on the environment that is read, and that is worked out in memory. So this
//! loads every candidate. Going up, a label is also reached by tags that ask for a label below it. Going down,
//! each prompt that is reached brings all its versions that have an environment's label or a base's.
//!
//! `OFFSET 0` keeps a lateral subquery as it is written: an index lookup for each row. Left to itself,
//! the planner guesses the size of a recursion and scans whole tables.

use std::sync::Arc;

use cuebook_core::compose::Summary;
use cuebook_core::contract::{Contract, Interface};
use cuebook_core::feed::Revision;
use cuebook_core::reference::Target;
use cuebook_core::{Label, PromptName, Result};
use tokio_postgres::Row;
use uuid::Uuid;

use super::{Facts, Sketch, VersionKey, VersionState, Wants};
use crate::Tenant;
use crate::batch::{Answers, Batch, Owned, Place, array, value};
use crate::dependencies::{parse_selector, selector_text};
use crate::error::damaged;
use crate::rows::{RowExt, int, selector_params};

const SKETCHES: &str = "
    WITH RECURSIVE staged_labels (label) AS (
        SELECT DISTINCT unnest(below || label) FROM label_rules WHERE organization_id = $1 AND below <> '{}'
    ), above (id, project_id, name, number, shared) AS (
        SELECT v.id, v.project_id, v.name, v.number, v.shared FROM (
            SELECT moving.name, s.selector FROM unnest($3::text[], $4::text[]) moving (name, selector)
            CROSS JOIN LATERAL unnest(
                moving.selector || (SELECT below FROM label_rules WHERE project_id = $2 AND label = moving.selector)
            ) s (selector)
            UNION ALL
            SELECT moving.name, used.selector FROM unnest($5::text[]) moving (name)
            CROSS JOIN LATERAL (SELECT DISTINCT selector FROM includes WHERE organization_id = $1 AND name = moving.name) used
        ) t
        CROSS JOIN LATERAL includers($1, t.name, t.selector) v
        WHERE v.project_id = $2 OR EXISTS (
            SELECT FROM prompts WHERE organization_id = $1 AND name = t.name AND shared AND deleted_at IS NULL OFFSET 0
        )
        UNION
        SELECT v.id, v.project_id, v.name, v.number, v.shared FROM above a
        CROSS JOIN LATERAL (
            SELECT '@' || a.number
            UNION ALL
            SELECT unnest(l.label || (SELECT below FROM label_rules WHERE project_id = a.project_id AND label = l.label))
            FROM labels l WHERE version_id = a.id
        ) s (selector)
        CROSS JOIN LATERAL includers($1, a.name, s.selector) v
        WHERE v.project_id = a.project_id OR a.shared
    ), parts (id) AS (
        SELECT id FROM above
        UNION
        SELECT v.id FROM unnest($6::text[]) wanted (name)
        CROSS JOIN LATERAL (
            SELECT id FROM prompts WHERE organization_id = $1 AND name = wanted.name AND project_id = $2 AND deleted_at IS NULL OFFSET 0
        ) p
        CROSS JOIN LATERAL (
            SELECT version_id FROM labels WHERE prompt_id = p.id
            UNION ALL (SELECT id FROM versions WHERE prompt_id = p.id AND live ORDER BY number DESC LIMIT 2)
        ) v (id)
        UNION
        SELECT v.id FROM unnest($7::text[]) wanted (name)
        CROSS JOIN LATERAL (SELECT id FROM versions WHERE project_id = $2 AND name = wanted.name OFFSET 0) v
        UNION
        SELECT v.id FROM unnest($8::text[], $9::integer[]) wanted (name, number)
        CROSS JOIN LATERAL (SELECT id FROM versions WHERE project_id = $2 AND name = wanted.name AND number = wanted.number OFFSET 0) v
        UNION
        SELECT found.id FROM unnest($10::uuid[], $11::text[], $12::text[], $13::integer[]) t (project, name, label, number)
        CROSS JOIN LATERAL (SELECT * FROM bind($1, t.project, t.name, t.label, t.number) OFFSET 0) b
        CROSS JOIN LATERAL (
            SELECT b.version_id
            UNION ALL
            SELECT (SELECT version_id FROM labels WHERE prompt_id = b.prompt_id AND label = s.label) FROM staged_labels s
        ) found (id)
        UNION
        SELECT * FROM served($1, $2, $14, $15)
        UNION
        SELECT found.id FROM parts
        CROSS JOIN LATERAL (SELECT project_id, prompt_id FROM versions WHERE id = parts.id OFFSET 0) v
        CROSS JOIN LATERAL (
            SELECT v.prompt_id, NULL::uuid AS version_id
            UNION ALL
            SELECT b.* FROM includes i CROSS JOIN LATERAL (SELECT * FROM bind($1, v.project_id, i.name, i.label, i.number) OFFSET 0) b
            WHERE i.version_id = parts.id
            OFFSET 0
        ) b
        CROSS JOIN LATERAL (
            SELECT b.version_id
            UNION ALL
            SELECT (SELECT version_id FROM labels WHERE prompt_id = b.prompt_id AND label = s.label) FROM staged_labels s
        ) found (id)
    )
    SELECT v.*, p.*, tags.*,
        ARRAY(SELECT label FROM labels WHERE version_id = v.id) AS labels,
        ARRAY(
            SELECT label FROM experiments WHERE prompt_id = v.prompt_id AND stopped_at IS NULL
                AND v.number = ANY (arm_versions) AND (ends_at IS NULL OR ends_at > statement_timestamp())
        ) AS arm_of,
        CASE WHEN v.project_id <> $2 THEN (SELECT protected_labels FROM projects WHERE id = v.project_id) END AS protected_labels
    FROM parts
    CROSS JOIN LATERAL (
        SELECT id, prompt_id, project_id, name, number, schema_version, own_bytes, inputs_bytes, other_bytes, variables,
            placeholders, open_variable, rolled_back_from, updated_at, deleted_at, deleted_revision, purged_at,
            CASE WHEN inputs_bytes > 0 OR other_bytes > octet_length(config) + octet_length(metadata) + $16
                THEN (body::json -> 'contract')::text END AS contract
        FROM versions WHERE id = parts.id OFFSET 0
    ) v
    CROSS JOIN LATERAL (SELECT type, shared FROM prompts WHERE id = v.prompt_id OFFSET 0) p
    CROSS JOIN LATERAL (
        SELECT array_agg(name) AS names, array_agg(selector) AS selectors, array_agg(count) AS counts, array_agg(child) AS children
        FROM (
            SELECT i.name, i.selector, i.count, (SELECT version_id FROM bind($1, v.project_id, i.name, i.label, i.number)) AS child
            FROM includes i WHERE version_id = v.id ORDER BY position
        ) i
    ) tags";

const BINDINGS: &str = "
    SELECT t.*, (SELECT version_id FROM bind($1, t.project, t.name, t.label, t.number)) AS child
    FROM unnest($2::uuid[], $3::text[], $4::text[], $5::integer[]) t (project, name, label, number)";

/// Where the answers about the graph will be.
pub(super) struct Graph {
    sketches: Place,
    bindings: Place,
    served: Place,
}

impl Graph {
    pub(super) fn ask<'a>(batch: &mut Batch<'a>, tenant: Tenant, wants: &'a Wants) -> Self {
        let own = wants.includes.iter().map(|target| (tenant.project, target));
        let foreign = wants.foreign_includes.iter().map(|(project, target)| (*project, target));
        let targets: Vec<(Uuid, &Target)> = own.chain(foreign).collect();
        let target_columns = || -> [Owned<'a>; 4] {
            [
                array(&targets, |(project, _)| *project),
                array(&targets, |(_, target)| target.name.as_str()),
                array(&targets, |(_, target)| selector_params(&target.selector).0),
                array(&targets, |(_, target)| selector_params(&target.selector).1),
            ]
        };
        let numbered = || wants.numbers.iter().chain(&wants.sketches);
        let served_by = || array(&wants.served_by, Label::as_str);

        let [projects, names, labels, numbers] = target_columns();
        let params = [
            value(tenant.organization),
            value(tenant.project),
            array(&wants.moving, |target| target.name.as_str()),
            array(&wants.moving, |target| selector_text(&target.selector)),
            array(&wants.all_moving, PromptName::as_str),
            array(&wants.names, PromptName::as_str),
            array(&wants.histories, PromptName::as_str),
            array(numbered(), |(name, _)| name.as_str()),
            array(numbered(), |(_, number)| number.get()),
            projects,
            names,
            labels,
            numbers,
            served_by(),
            value(wants.serves_shared),
            // Only a version with more than this has a contract worth taking its body apart for.
            value(int(Contract::default().size())),
        ];
        let sketches = batch.add(SKETCHES, params);

        let [projects, names, labels, numbers] = target_columns();
        let params = [value(tenant.organization), projects, names, labels, numbers];
        let bindings = batch.add_if(!targets.is_empty(), BINDINGS, params);

        let sql = "SELECT * FROM served($1, $2, $3, $4) ORDER BY 1";
        let served = batch.add_if(
            !wants.served_by.is_empty(),
            sql,
            [value(tenant.organization), value(tenant.project), served_by(), value(wants.serves_shared)],
        );
        Self { sketches, bindings, served }
    }

    pub(super) fn read_into(&self, answers: &Answers, facts: &mut Facts) -> Result<()> {
        for row in answers.at(self.sketches) {
            let sketch = sketch_from(row)?;
            let children: Vec<Option<Uuid>> = row.get::<_, Option<_>>("children").unwrap_or_default();
            for ((target, _), child) in sketch.includes.iter().zip(children) {
                facts.bindings.insert((sketch.project_id, target.clone()), child);
            }
            if sketch.project_id != facts.context.project.id {
                facts.foreign_protected.insert(sketch.project_id, row.parsed_list("protected_labels")?);
            }
            facts.sketches.insert(sketch.state.key.id, Arc::new(sketch));
        }
        for row in answers.at(self.bindings) {
            let target = Target { name: row.parsed("name")?, selector: row.selector("label", "number")? };
            facts.bindings.insert((row.get("project"), target), row.get("child"));
        }
        facts.served = answers.at(self.served).iter().map(|row| row.get(0)).collect();
        Ok(())
    }
}

fn sketch_from(row: &Row) -> Result<Sketch> {
    let size = |bytes: i32| bytes.unsigned_abs() as usize;
    let [names, selectors] = ["names", "selectors"].map(|column| row.get::<_, Option<Vec<&str>>>(column));
    let counts = row.get::<_, Option<Vec<i32>>>("counts");
    let tags =
        names.into_iter().flatten().zip(selectors.into_iter().flatten()).zip(counts.into_iter().flatten());
    let include = |((name, selector), count): ((&str, &str), i32)| {
        Ok((Target { name: name.parse()?, selector: parse_selector(selector)? }, size(count)))
    };
    let deleted_revision = Revision(row.get::<_, Option<i64>>("deleted_revision").unwrap_or_default());
    let contract = row.get::<_, Option<&str>>("contract");
    Ok(Sketch {
        state: VersionState {
            key: VersionKey { id: row.get("id"), number: row.number("number")? },
            prompt_id: row.get("prompt_id"),
            rolled_back_from: row.optional_number("rolled_back_from")?,
            updated_at: row.get("updated_at"),
            deleted: row.get::<_, Option<_>>("deleted_at").map(|time| (time, deleted_revision)),
            purged_at: row.get("purged_at"),
        },
        project_id: row.get("project_id"),
        name: row.parsed("name")?,
        prompt_type: row.variant("type")?,
        shared: row.get("shared"),
        schema_version: row.get("schema_version"),
        summary: Summary {
            own_bytes: size(row.get("own_bytes")),
            inputs_bytes: size(row.get("inputs_bytes")),
            other_bytes: size(row.get("other_bytes")),
            variables: row.get::<_, Vec<String>>("variables").into_iter().collect(),
            open_variable: row.get("open_variable"),
            placeholders: row.get("placeholders"),
        },
        // A newer release's contract may not be readable, and then its format is refused before this is used.
        interface: contract
            .and_then(|json| serde_json::from_str(json).ok())
            .as_ref()
            .map(Interface::of)
            .unwrap_or_default(),
        includes: tags.map(include).collect::<Result<_>>().map_err(|_| damaged("an include"))?,
        labels: row.parsed_list("labels")?,
        arm_of: row.parsed_list("arm_of")?,
    })
}
