//! The read path: a version and all that it includes, from one snapshot, in one round trip.

use std::collections::HashMap;
use std::sync::LazyLock;

use cuebook_core::compose::Included;
use cuebook_core::feed::Position;
use cuebook_core::prompt::PromptVersion;
use cuebook_core::reference::Target;
use cuebook_core::routing::Routing;
use cuebook_core::{Label, PromptName, Result};
use tokio_postgres::Row;
use uuid::Uuid;

use crate::rows::{RowExt, selector_params};
use crate::versions::{body_from, version_from};
use crate::{Store, Tenant};

/// When a name was read.
#[derive(Clone, Copy)]
pub struct Moment {
    /// The head of the change log.
    pub head: Position,
    /// The name's last event in any project of the organization.
    pub changed: Position,
}

fn moment_from(row: &Row) -> Moment {
    Moment { head: row.position("head", "head_token"), changed: row.position("changed", "changed_token") }
}

pub enum Found {
    NoPrompt,
    /// The prompt has no such label or live version, but it has these labels.
    NoVersion(Vec<Label>),
    Version {
        version: Box<PromptVersion>,
        included: HashMap<Target, Included>,
        routing: Option<Routing>,
        /// The experiment's arms, if the environment that was read gives any a part that it has nowhere else.
        staged_arms: Vec<PromptVersion>,
    },
}

const MOMENT: &str = "
    SELECT o.revision AS head, o.token AS head_token, n.revision AS changed, n.token AS changed_token
    FROM organizations o LEFT JOIN (
        SELECT revision, token FROM names WHERE organization_id = $1 AND name = $2 ORDER BY revision DESC LIMIT 1
    ) n ON true
    WHERE o.id = $1";

static RESOLVE: LazyLock<String> = LazyLock::new(|| {
    // `chain` is the label that was asked for and, if it is an environment, the labels below it. The reader's own
    // prompt answers with the first of them that it has. Another project's answers with the last, since what that
    // project has staged is not the reader's to promote.
    //
    // No name recurs below itself, so the rows with the name that was asked for are the root and its arms.
    format!(
        r#"
            WITH RECURSIVE root AS (
                SELECT chain, b.prompt_id, coalesce(nearest.label, $4) AS label,
                    CASE WHEN cardinality(chain) > 1 THEN nearest.version_id ELSE b.version_id END AS version_id
                FROM (SELECT $4::text || (SELECT below FROM label_rules WHERE project_id = $3 AND label = $4) AS chain OFFSET 0) c
                CROSS JOIN (SELECT * FROM bind($1, $3, $2, $4, $5) OFFSET 0) b
                LEFT JOIN LATERAL (
                    SELECT l.label, l.version_id FROM labels l
                    WHERE cardinality(chain) > 1 AND l.prompt_id = b.prompt_id AND l.label = ANY (chain)
                        AND (l.label = chain[cardinality(chain)] OR (SELECT project_id FROM prompts WHERE id = b.prompt_id) = $3)
                    ORDER BY array_position(chain, l.label) LIMIT 1
                ) nearest ON true
            ), experiment AS (
                SELECT x.id, x.label, x.arm_versions, x.arm_weights, x.ends_at FROM root r CROSS JOIN LATERAL (
                    SELECT * FROM experiments
                    WHERE prompt_id = r.prompt_id AND label = r.label AND project_id = $3 AND stopped_at IS NULL OFFSET 0
                ) x
            ), targets (name, label, number, prompt_id, version_id, is_staged) AS (
                SELECT $2::text COLLATE "C", $4::text COLLATE "C", $5::integer, prompt_id, version_id, false FROM root
                UNION
                SELECT $2, NULL, arm, b.*, false FROM root, experiment x, unnest(x.arm_versions) arm
                CROSS JOIN LATERAL (SELECT * FROM bind($1, $3, $2, NULL, arm) OFFSET 0) b
                WHERE cardinality(chain) > 1 AND NOT $6
                UNION
                SELECT i.name, i.label, i.number, b.* FROM targets t
                CROSS JOIN LATERAL (SELECT * FROM includes WHERE version_id = t.version_id OFFSET 0) i
                CROSS JOIN LATERAL (
                    SELECT * FROM bind_include($1, $3, i.name, i.label, i.number, (SELECT chain FROM root)) OFFSET 0
                ) b
                WHERE NOT $6
            )
            SELECT moment.*, t.name AS target, t.label AS target_label, t.number AS target_number, t.is_staged,
                ARRAY(SELECT label FROM labels WHERE prompt_id = t.prompt_id AND t.version_id IS NULL ORDER BY label) AS other_labels,
                v.id, v.prompt_id, v.project_id, v.name, v.number, v.schema_version, v.body, v.author, v.on_behalf_of,
                v.commit_message, v.rolled_back_from, v.created_at, v.updated_at, v.deleted_at, v.purged_at,
                v.shared, v.tags, v.etag, v.labels,
                CASE WHEN t.name = $2 THEN v.config END AS config, CASE WHEN t.name = $2 THEN v.metadata END AS metadata,
                x.id AS experiment, x.label AS experiment_label, x.arm_versions, x.arm_weights, x.ends_at
            FROM ({MOMENT}) moment
            LEFT JOIN targets t ON true
            LEFT JOIN LATERAL (SELECT * FROM version_rows WHERE id = t.version_id OFFSET 0) v ON true
            LEFT JOIN experiment x ON t.name = $2"#
    )
});

fn found_in(rows: &[Row], target: &Target) -> Result<Option<(Moment, Found)>> {
    let Some(first) = rows.first() else { return Ok(None) };

    let has_the_name = |row: &&Row| row.get::<_, Option<&str>>("target") == Some(target.name.as_str());
    let is_arm = |row: &&Row| {
        target.selector.label().is_some() && row.get::<_, Option<&str>>("target_label").is_none()
    };
    let is_bound = |row: &&Row| row.get::<_, Option<Uuid>>("id").is_some();
    let (arms, root): (Vec<_>, Vec<_>) = rows.iter().filter(has_the_name).partition(is_arm);
    let found = match root.first() {
        None => Found::NoPrompt,
        Some(root) if !is_bound(root) => Found::NoVersion(root.parsed_list("other_labels")?),
        Some(root) => {
            let parts = || rows.iter().filter(|row| !has_the_name(row)).filter(is_bound);
            let is_staged = parts().any(|row| row.get("is_staged"));
            let staged_arms = arms.into_iter().filter(|row| is_staged && is_bound(row));
            Found::Version {
                version: Box::new(version_from(root)?),
                included: parts().map(included_from).collect::<Result<_>>()?,
                routing: routing_from(root)?,
                staged_arms: staged_arms.map(version_from).collect::<Result<_>>()?,
            }
        }
    };
    Ok(Some((moment_from(first), found)))
}

impl Store {
    /// Reads a target and, unless `raw`, everything below it. None if the organization is gone.
    pub async fn resolve(
        &self,
        tenant: Tenant,
        target: &Target,
        raw: bool,
    ) -> Result<Option<(Moment, Found)>> {
        let (name, (label, number)) = (target.name.as_str(), selector_params(&target.selector));
        let rows = self
            .query(&RESOLVE, &[&tenant.organization, &name, &tenant.project, &label, &number, &raw])
            .await?;
        found_in(&rows, target)
    }

    /// None if the organization is gone.
    pub async fn moment(&self, organization: Uuid, name: &PromptName) -> Result<Option<Moment>> {
        Ok(self.query_opt(MOMENT, &[&organization, &name.as_str()]).await?.as_ref().map(moment_from))
    }

    /// What an id of the organization's stands for, deleted or not: a version, or a prompt's `production`.
    pub async fn locate(&self, organization: Uuid, id: Uuid) -> Result<Option<Target>> {
        let sql = "
            SELECT v.name, NULL AS label, v.number FROM versions v JOIN projects p ON p.id = v.project_id
            WHERE v.id = $2 AND p.organization_id = $1
            UNION ALL SELECT name, 'production', NULL FROM prompts WHERE id = $2 AND organization_id = $1";
        let row = self.query_opt(sql, &[&organization, &id]).await?;
        row.map(|row| Ok(Target { name: row.parsed("name")?, selector: row.selector("label", "number")? }))
            .transpose()
    }
}

fn included_from(row: &Row) -> Result<(Target, Included)> {
    let target =
        Target { name: row.parsed("target")?, selector: row.selector("target_label", "target_number")? };
    Ok((target, Included { id: row.get("id"), number: row.number("number")?, definition: body_from(row)? }))
}

fn routing_from(row: &Row) -> Result<Option<Routing>> {
    let Some(experiment_id) = row.get("experiment") else { return Ok(None) };
    Ok(Some(Routing {
        experiment_id,
        label: row.parsed("experiment_label")?,
        arms: row.arms()?,
        ends_at: row.get("ends_at"),
    }))
}
