//! Environments, policies and holds, and the past moves of labels.

use std::collections::HashMap;

use cuebook_core::feed::Revision;
use cuebook_core::reference::Target;
use cuebook_core::release::{Hold, LabelRule, Policy, Requirement, Rules};
use cuebook_core::{Label, PromptName, Result, VersionNumber};
use tokio_postgres::Row;
use uuid::Uuid;

use crate::batch::{Batch, Place, array, value};
use crate::error::damaged;
use crate::rows::{RowExt, texts, variant_name};
use crate::{Store, Tenant};

/// The last time that a label of a live prompt came, went or moved.
#[derive(Debug, Clone, PartialEq)]
pub struct LastMove {
    pub revision: Revision,
    pub from: Option<VersionNumber>,
    pub to: Option<VersionNumber>,
    /// The last revision since then that changed the label's text through an include, and that include's name.
    pub later_include: Option<(Revision, PromptName)>,
}

/// A hold's place in a list: its prompt's name, its label and its version.
pub type HoldKey = (String, String, i32);

impl Store {
    pub async fn label_rules(&self, project: Uuid) -> Result<Rules> {
        let rows = self.query("SELECT * FROM label_rules WHERE project_id = $1", &[&project]).await?;
        Ok(rules_from(&rows)?.remove(&project).unwrap_or_default())
    }

    /// The holds on the project's live prompts.
    pub async fn holds(
        &self,
        project: Uuid,
        after: Option<HoldKey>,
        limit: i64,
    ) -> Result<Vec<(PromptName, Hold)>> {
        let sql = "
            SELECT p.name, h.* FROM holds h
            CROSS JOIN LATERAL (SELECT name FROM prompts WHERE id = h.prompt_id AND deleted_at IS NULL OFFSET 0) p
            WHERE h.project_id = $1 AND (p.name, h.label, h.number) > ($2, $3, $4) ORDER BY p.name, h.label, h.number LIMIT $5";
        let (name, label, number) = after.unwrap_or_default();
        let rows = self.query(sql, &[&project, &name, &label, &number, &limit]).await?;
        rows.iter().map(|row| Ok((row.parsed("name")?, hold_from(row)?))).collect()
    }
}

/// Asks for the rules of all the organization's projects, since a write to a shared prompt bears on each.
pub(crate) fn ask_rules(batch: &mut Batch<'_>, organization: Uuid) -> Place {
    batch.add("SELECT * FROM label_rules WHERE organization_id = $1", [value(organization)])
}

pub(crate) fn rules_from(rows: &[Row]) -> Result<HashMap<Uuid, Rules>> {
    let mut projects = HashMap::<Uuid, Rules>::new();
    for row in rows {
        // One from a newer release can't be checked here, so the write must not go ahead.
        let requirement = |name: &str| {
            serde_json::from_value::<Requirement>(name.into()).map_err(|_| damaged("a requirement"))
        };
        let requirements =
            row.get::<_, Vec<&str>>("requirements").into_iter().map(requirement).collect::<Result<_>>()?;
        let policy = Policy { requirements, writers_may_revert: row.get("writers_may_revert") };
        let rule = LabelRule { below: row.parsed_list("below")?, policy };
        projects.entry(row.get("project_id")).or_default().0.insert(row.parsed("label")?, rule);
    }
    Ok(projects)
}

pub(crate) fn replace_rules<'a>(batch: &mut Batch<'a>, tenant: Tenant, rules: &'a Rules) {
    batch.add("DELETE FROM label_rules WHERE project_id = $1", [value(tenant.project)]);
    let sql = "
        INSERT INTO label_rules (organization_id, project_id, label, below, requirements, writers_may_revert)
        SELECT $1, $2, label, string_to_array(below, ' '), string_to_array(requirements, ' '), writers_may_revert
        FROM unnest($3::text[], $4::text[], $5::text[], $6::boolean[]) r (label, below, requirements, writers_may_revert)";
    let params = [
        value(tenant.organization),
        value(tenant.project),
        array(rules.0.keys(), Label::as_str),
        array(rules.0.values(), |rule| texts(&rule.below).join(" ")),
        array(rules.0.values(), |rule| {
            Vec::from_iter(rule.policy.requirements.iter().map(variant_name)).join(" ")
        }),
        array(rules.0.values(), |rule| rule.policy.writers_may_revert),
    ];
    batch.add(sql, params);
}

pub(crate) fn hold_from(row: &Row) -> Result<Hold> {
    Ok(Hold {
        label: row.parsed("label")?,
        version: row.number("number")?,
        author: row.get("author"),
        created_at: row.get("created_at"),
    })
}

/// Gives each of the prompts just these holds.
pub(crate) fn replace_holds<'a>(batch: &mut Batch<'a>, project: Uuid, prompts: &[&'a (Uuid, Vec<Hold>)]) {
    batch.add_if(
        !prompts.is_empty(),
        "DELETE FROM holds WHERE prompt_id = ANY ($1)",
        [array(prompts, |(id, _)| *id)],
    );
    let sql = "
        INSERT INTO holds (project_id, prompt_id, label, number, author, created_at)
        SELECT $1, * FROM unnest($2::uuid[], $3::text[], $4::integer[], $5::text[], $6::timestamptz[])";
    let holds =
        Vec::from_iter(prompts.iter().flat_map(|&(id, holds)| holds.iter().map(move |hold| (*id, hold))));
    let params = [
        value(project),
        array(&holds, |&(id, _)| id),
        array(&holds, |&(_, hold)| hold.label.as_str()),
        array(&holds, |&(_, hold)| hold.version.get()),
        array(&holds, |&(_, hold)| hold.author.as_str()),
        array(&holds, |&(_, hold)| hold.created_at),
    ];
    batch.add_if(!holds.is_empty(), sql, params);
}

pub(crate) fn ask_last_moves<'a>(
    batch: &mut Batch<'a>,
    tenant: Tenant,
    labels: &[&'a (PromptName, Label)],
) -> Place {
    let sql = "
        SELECT t.name, t.label, last.revision, moved.*, later.revision AS later_revision, later.dependency
        FROM unnest($3::text[], $4::text[]) t (name, label)
        CROSS JOIN LATERAL (
            SELECT id FROM prompts WHERE organization_id = $1 AND name = t.name AND project_id = $2 AND deleted_at IS NULL OFFSET 0
        ) p
        CROSS JOIN LATERAL (
            SELECT revision FROM events
            WHERE organization_id = $1 AND name = t.name AND prompt_id = p.id AND t.label = ANY (labels_added || labels_removed)
            ORDER BY revision DESC LIMIT 1
        ) last
        CROSS JOIN LATERAL (
            SELECT max(number) FILTER (WHERE t.label = ANY (labels_removed)) AS from_number,
                max(number) FILTER (WHERE t.label = ANY (labels_added)) AS to_number
            FROM events WHERE organization_id = $1 AND name = t.name AND revision = last.revision AND prompt_id = p.id
        ) moved
        LEFT JOIN LATERAL (
            SELECT revision, dependency FROM events e
            WHERE organization_id = $1 AND name = t.name AND revision > last.revision AND prompt_id = p.id AND cause = 'dependency'
                AND EXISTS (
                    SELECT FROM include_changes
                    WHERE organization_id = $1 AND revision = e.revision AND label = t.label AND p.id = ANY (prompt_ids) OFFSET 0
                )
            ORDER BY revision DESC LIMIT 1
        ) later ON true";
    let params = [
        value(tenant.organization),
        value(tenant.project),
        array(labels, |&(name, _)| name.as_str()),
        array(labels, |&(_, label)| label.as_str()),
    ];
    batch.add_if(!labels.is_empty(), sql, params)
}

pub(crate) fn last_move_from(row: &Row) -> Result<(Target, LastMove)> {
    let later = row.get::<_, Option<i64>>("later_revision");
    let last = LastMove {
        revision: Revision(row.get("revision")),
        from: row.optional_number("from_number")?,
        to: row.optional_number("to_number")?,
        later_include: later
            .map(|revision| row.parsed("dependency").map(|name| (Revision(revision), name)))
            .transpose()?,
    };
    Ok((Target::label(row.parsed("name")?, row.parsed("label")?), last))
}

/// Asks which of the project's labels a revision moved, `latest` aside.
pub(crate) fn ask_moves_of(batch: &mut Batch<'_>, tenant: Tenant, revision: Option<Revision>) -> Place {
    let sql = "
        SELECT DISTINCT name, label FROM events, unnest(labels_added || labels_removed) label
        WHERE organization_id = $1 AND revision = $3 AND project_id = $2 AND label <> 'latest' ORDER BY name, label";
    let params =
        [value(tenant.organization), value(tenant.project), value(revision.map(|revision| revision.0))];
    batch.add_if(revision.is_some(), sql, params)
}
