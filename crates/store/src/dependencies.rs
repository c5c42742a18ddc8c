//! Walks the include records, up to dependents and down to what they reach.
//!
//! `OFFSET 0` keeps a lateral subquery as it is written: an index lookup for each row. Left to itself,
//! the planner guesses the size of a recursion and scans whole tables.

use std::collections::HashMap;

use chrono::{DateTime, Utc};
use cuebook_core::compose::{Outline, Summary};
use cuebook_core::prompt::{Dependent, Scope};
use cuebook_core::reference::Target;
use cuebook_core::{Label, PromptName, Result, Selector, VersionNumber};
use uuid::Uuid;

use crate::rows::{RowExt, texts};
use crate::{Tenant, Transaction};

/// A live version that reaches one of the targets that were asked about.
#[derive(Debug, Clone)]
pub struct Reacher {
    pub id: Uuid,
    pub prompt_id: Uuid,
    pub project_id: Uuid,
    pub name: PromptName,
    pub number: VersionNumber,
    pub scope: Scope,
    /// The name of a target that it reaches.
    pub cause: PromptName,
}

/// What guards a live version against change.
#[derive(Debug, Clone)]
pub struct Standing {
    pub project_id: Uuid,
    pub labels: Vec<Label>,
    /// A protected label that it has, or that serves it through a running experiment.
    pub protected_by: Option<Label>,
}

fn selector_text(selector: &Selector) -> String {
    match selector {
        Selector::Label(label) => label.to_string(),
        Selector::Version(number) => format!("@{number}"),
    }
}

fn parse_selector(text: &str) -> Result<Selector> {
    match text.strip_prefix('@') {
        Some(number) => number.parse().map(Selector::Version),
        None => text.parse().map(Selector::Label),
    }
}

impl Transaction {
    /// Every way in which any version of the organization, live or not, points at this name.
    pub async fn selectors_in_use(&self, organization: Uuid, name: &PromptName) -> Result<Vec<Selector>> {
        let sql = "SELECT DISTINCT label, number FROM includes WHERE organization_id = $1 AND name = $2";
        let rows = self.query(sql, &[&organization, &name.as_str()]).await?;
        rows.iter().map(|row| row.selector("label", "number")).collect()
    }

    /// The live versions that include these targets of the tenant's, by name and number. Each target
    /// says whether other projects can see it.
    pub async fn reachers(
        &self,
        tenant: Tenant,
        targets: &[(Target, bool)],
        transitive: bool,
    ) -> Result<Vec<Reacher>> {
        let sql = r#"
            WITH RECURSIVE reachers (id, prompt_id, project_id, name, number, shared, cause) AS (
                SELECT v.*, t.name COLLATE "C"
                FROM unnest($3::text[], $4::text[], $5::boolean[]) t (name, selector, shared)
                CROSS JOIN LATERAL includers($1, t.name, t.selector) v
                WHERE v.project_id = $2 OR t.shared
                UNION
                SELECT v.*, r.cause
                FROM reachers r
                CROSS JOIN LATERAL (SELECT '@' || r.number UNION ALL SELECT label FROM labels WHERE version_id = r.id) s (selector)
                CROSS JOIN LATERAL includers($1, r.name, s.selector) v
                WHERE $6 AND (v.project_id = r.project_id OR r.shared)
            )
            SELECT DISTINCT ON (name, number, id) * FROM reachers ORDER BY name, number, id, cause"#;
        let names = texts(targets.iter().map(|(target, _)| &target.name));
        let selectors: Vec<_> = targets.iter().map(|(target, _)| selector_text(&target.selector)).collect();
        let shared: Vec<_> = targets.iter().map(|&(_, shared)| shared).collect();
        let rows = self
            .query(sql, &[&tenant.organization, &tenant.project, &names, &selectors, &shared, &transitive])
            .await?;
        rows.iter()
            .map(|row| {
                Ok(Reacher {
                    id: row.get("id"),
                    prompt_id: row.get("prompt_id"),
                    project_id: row.get("project_id"),
                    name: row.parsed("name")?,
                    number: row.number("number")?,
                    scope: row.scope(),
                    cause: row.parsed("cause")?,
                })
            })
            .collect()
    }

    /// The outlines of those of `ids` that are live, with their tags bound as things stand.
    pub async fn outlines(
        &self,
        organization: Uuid,
        ids: &[Uuid],
        now: DateTime<Utc>,
    ) -> Result<HashMap<Uuid, (Outline, Standing)>> {
        let versions = "
            SELECT v.*, p.type, p.shared, l.labels, (
                SELECT min(label) FROM (
                    SELECT unnest(l.labels) UNION ALL
                    SELECT label FROM experiments WHERE prompt_id = v.prompt_id AND stopped_at IS NULL
                        AND v.number = ANY (arm_versions) AND (ends_at IS NULL OR ends_at > $2)
                ) served (label)
                WHERE label = ANY (p.protected_labels)
            ) AS protected_by
            FROM unnest($1::uuid[]) wanted (id)
            CROSS JOIN LATERAL (
                SELECT id, prompt_id, project_id, name, number, own_bytes, inputs_bytes, other_bytes, variables, placeholders,
                    open_variable
                FROM versions WHERE id = wanted.id AND live OFFSET 0
            ) v
            CROSS JOIN LATERAL (
                SELECT type, shared, (SELECT protected_labels FROM projects WHERE id = v.project_id)
                FROM prompts WHERE id = v.prompt_id OFFSET 0
            ) p
            CROSS JOIN LATERAL (SELECT ARRAY(SELECT label FROM labels WHERE version_id = v.id) AS labels OFFSET 0) l";
        let edges = "
            SELECT i.version_id, i.name, i.label, i.number, i.count,
                (SELECT version_id FROM bind($2, v.project_id, i.name, i.label, i.number)) AS child
            FROM unnest($1::uuid[]) wanted (id)
            CROSS JOIN LATERAL (SELECT project_id FROM versions WHERE id = wanted.id OFFSET 0) v
            CROSS JOIN LATERAL (SELECT * FROM includes WHERE version_id = wanted.id ORDER BY position OFFSET 0) i";
        let (versions, edges) =
            tokio::try_join!(async { self.query(versions, &[&ids, &now]).await }, async {
                self.query(edges, &[&ids, &organization]).await
            })?;

        let mut outlines = HashMap::with_capacity(versions.len());
        for row in &versions {
            let size = |column| row.get::<_, i32>(column).unsigned_abs() as usize;
            let outline = Outline {
                name: row.parsed("name")?,
                number: row.number("number")?,
                prompt_type: row.variant("type")?,
                shared: row.get("shared"),
                summary: Summary {
                    own_bytes: size("own_bytes"),
                    inputs_bytes: size("inputs_bytes"),
                    other_bytes: size("other_bytes"),
                    variables: row.get::<_, Vec<String>>("variables").into_iter().collect(),
                    open_variable: row.get("open_variable"),
                    placeholders: row.get("placeholders"),
                },
                includes: Vec::new(),
            };
            let standing = Standing {
                project_id: row.get("project_id"),
                labels: row.parsed_list("labels")?,
                protected_by: row
                    .get::<_, Option<&str>>("protected_by")
                    .map(|_| row.parsed("protected_by"))
                    .transpose()?,
            };
            outlines.insert(row.get("id"), (outline, standing));
        }
        for row in &edges {
            if let Some((outline, _)) = outlines.get_mut(&row.get::<_, Uuid>("version_id")) {
                let target = Target { name: row.parsed("name")?, selector: row.selector("label", "number")? };
                outline.includes.push((
                    target,
                    row.get::<_, i32>("count").unsigned_abs() as usize,
                    row.get("child"),
                ));
            }
        }
        Ok(outlines)
    }

    /// Describes versions, in the order of `ids`, with how their own tags point at `included`.
    pub async fn dependents(&self, ids: &[Uuid], included: &PromptName) -> Result<Vec<Dependent>> {
        let sql = "
            SELECT v.*, ARRAY(SELECT selector FROM includes WHERE version_id = v.id AND name = $2 ORDER BY position) AS selectors
            FROM unnest($1::uuid[]) WITH ORDINALITY wanted (id, place)
            CROSS JOIN LATERAL (SELECT id, name, number, labels FROM version_rows WHERE id = wanted.id OFFSET 0) v
            ORDER BY place";
        let dependent = |row: &tokio_postgres::Row| {
            Ok(Dependent {
                id: row.get("id"),
                name: row.parsed("name")?,
                number: row.number("number")?,
                labels: row.parsed_list("labels")?,
                selectors: row
                    .get::<_, Vec<&str>>("selectors")
                    .into_iter()
                    .map(parse_selector)
                    .collect::<Result<_>>()?,
            })
        };
        self.query(sql, &[&ids, &included.as_str()]).await?.iter().map(dependent).collect()
    }

    /// Every name whose composed text may ever have held this name's, the name itself included.
    pub async fn names_ever_above(&self, organization: Uuid, name: &PromptName) -> Result<Vec<PromptName>> {
        let sql = r#"
            WITH RECURSIVE above (name) AS (
                SELECT $2::text COLLATE "C"
                UNION
                SELECT v.name FROM above a
                JOIN includes i ON i.organization_id = $1 AND i.name = a.name JOIN versions v ON v.id = i.version_id
            )
            SELECT name FROM above"#;
        self.query(sql, &[&organization, &name.as_str()])
            .await?
            .iter()
            .map(|row| row.parsed("name"))
            .collect()
    }
}
