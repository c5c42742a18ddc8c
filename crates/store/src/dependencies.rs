//! Finds what includes a prompt, for lists and for purges.
//!
//! `OFFSET 0` keeps a lateral subquery as it is written: an index lookup for each row. Left to itself,
//! the planner guesses the size of a recursion and scans whole tables.

use cuebook_core::prompt::Dependent;
use cuebook_core::reference::Target;
use cuebook_core::{PromptName, Result, Selector, VersionNumber};
use uuid::Uuid;

use crate::rows::{RowExt, texts};
use crate::{Tenant, Transaction};

/// A live version that includes one of the targets that were asked about.
#[derive(Debug, Clone)]
pub struct Includer {
    pub id: Uuid,
    pub project_id: Uuid,
    pub name: PromptName,
    pub number: VersionNumber,
}

pub(crate) fn selector_text(selector: &Selector) -> String {
    match selector {
        Selector::Label(label) => label.to_string(),
        Selector::Version(number) => format!("@{number}"),
    }
}

pub(crate) fn parse_selector(text: &str) -> Result<Selector> {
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
    pub async fn includers(
        &self,
        tenant: Tenant,
        targets: &[(Target, bool)],
        transitive: bool,
    ) -> Result<Vec<Includer>> {
        let sql = "
            WITH RECURSIVE above AS (
                SELECT v.* FROM unnest($3::text[], $4::text[], $5::boolean[]) t (name, selector, shared)
                CROSS JOIN LATERAL includers($1, t.name, t.selector) v
                WHERE v.project_id = $2 OR t.shared
                UNION
                SELECT v.* FROM above a
                CROSS JOIN LATERAL (SELECT '@' || a.number UNION ALL SELECT label FROM labels WHERE version_id = a.id) s (selector)
                CROSS JOIN LATERAL includers($1, a.name, s.selector) v
                WHERE $6 AND (v.project_id = a.project_id OR a.shared)
            )
            SELECT * FROM above ORDER BY name, number, id";
        let names = texts(targets.iter().map(|(target, _)| &target.name));
        let selectors: Vec<_> = targets.iter().map(|(target, _)| selector_text(&target.selector)).collect();
        let shared: Vec<_> = targets.iter().map(|&(_, shared)| shared).collect();
        let rows = self
            .query(sql, &[&tenant.organization, &tenant.project, &names, &selectors, &shared, &transitive])
            .await?;
        rows.iter()
            .map(|row| {
                Ok(Includer {
                    id: row.get("id"),
                    project_id: row.get("project_id"),
                    name: row.parsed("name")?,
                    number: row.number("number")?,
                })
            })
            .collect()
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
