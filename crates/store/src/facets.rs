//! What a list of prompts can be narrowed by.

use cuebook_core::{PromptName, Result};

use crate::lists::NameRange;
use crate::{Store, Tenant};

/// The values in use among a folder's live prompts, each with its number of prompts, in alphabetical order.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Facets {
    /// The folders directly inside, by their last part.
    pub folders: Vec<(String, i64)>,
    pub labels: Vec<(String, i64)>,
    pub tags: Vec<(String, i64)>,
}

impl Store {
    /// Of each kind, the `limit` values that most prompts have.
    pub async fn facets(&self, tenant: Tenant, folder: Option<&PromptName>, limit: i64) -> Result<Facets> {
        let sql = "
            WITH visible AS (
                SELECT id, tags, substr(name, char_length($3) + 1) AS rest FROM prompts
                WHERE (project_id = $2 OR (organization_id = $1 AND shared))
                    AND deleted_at IS NULL AND name >= $3 AND name < $4
            )
            (SELECT 'folder', split_part(rest, '/', 1) COLLATE \"C\", count(*) FROM visible
             WHERE strpos(rest, '/') > 0 GROUP BY 2 ORDER BY 3 DESC, 2 LIMIT $5)
            UNION ALL
            (SELECT 'label', label, count(*) FROM visible JOIN labels ON prompt_id = visible.id
             WHERE label <> 'latest' GROUP BY 2 ORDER BY 3 DESC, 2 LIMIT $5)
            UNION ALL
            (SELECT 'tag', tag, count(*) FROM visible, unnest(tags) tag GROUP BY 2 ORDER BY 3 DESC, 2 LIMIT $5)
            ORDER BY 2";
        let NameRange { from, to } = NameRange::of(folder);
        let mut facets = Facets::default();
        for row in self.query(sql, &[&tenant.organization, &tenant.project, &from, &to, &limit]).await? {
            let values = match row.get(0) {
                "folder" => &mut facets.folders,
                "label" => &mut facets.labels,
                _ => &mut facets.tags,
            };
            values.push((row.get(1), row.get(2)));
        }
        Ok(facets)
    }
}
