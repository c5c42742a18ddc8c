//! The change log, read straight from Postgres.

use std::sync::Arc;

use cuebook_tests::Database;
use cuebook_tests::history::{Commit, Event, Project};
use parking_lot::Mutex;
use tokio_postgres::{Client, Error, NoTls, Row};

use super::prompts::SIBLING;

/// The organization under test. Others are there only to make noise.
pub(super) const ORGANIZATION: &str = "(SELECT id FROM organizations WHERE name = 'default')";

pub(super) struct Log {
    url: Mutex<String>,
    /// Kept between reads, since starting a session costs Postgres more than any of them.
    session: Mutex<Option<Arc<Client>>>,
}

impl Log {
    pub(super) fn of(database: &Database) -> Self {
        Self { url: database.url().into(), session: None.into() }
    }

    pub(super) fn move_to(&self, database: &Database) {
        *self.url.lock() = database.url();
        *self.session.lock() = None;
    }

    pub(super) async fn head(&self) -> Result<usize, Error> {
        let rows =
            self.query(&format!("SELECT revision FROM organizations WHERE id = {ORGANIZATION}")).await?;
        Ok(revision(&rows[0]))
    }

    /// The commits from revision `first` on.
    pub(super) async fn from(&self, first: usize) -> Vec<Commit> {
        let sql = format!(
            "SELECT revision, token, on_behalf_of, name, number, type, labels_added, labels_removed, audience,
                (SELECT name = '{SIBLING}' FROM projects WHERE id = project_id) AS is_siblings,
                (SELECT id::text FROM experiments WHERE started_by = on_behalf_of) AS experiment
            FROM revisions LEFT JOIN events USING (organization_id, revision)
            WHERE organization_id = {ORGANIZATION} AND revision >= {first} ORDER BY revision, position"
        );
        let rows = self.query(&sql).await.unwrap();
        let commit = |(rows, expected): (&[Row], usize)| {
            assert_eq!(revision(&rows[0]), expected, "the log has a hole");
            Commit {
                token: rows[0].get("token"),
                write: rows[0].get::<_, Option<&str>>("on_behalf_of").map(|id| id.parse().unwrap()),
                experiment_id: rows[0].get("experiment"),
                events: rows.iter().flat_map(events).collect(),
            }
        };
        rows.chunk_by(|a, b| revision(a) == revision(b)).zip(first..).map(commit).collect()
    }

    async fn query(&self, sql: &str) -> Result<Vec<Row>, Error> {
        let session = self.session.lock().clone();
        if let Some(session) = session
            && let Ok(rows) = session.query(sql, &[]).await
        {
            return Ok(rows);
        }
        let url = self.url.lock().clone();
        let (session, connection) = tokio_postgres::connect(&url, NoTls).await?;
        tokio::spawn(connection);
        let rows = session.query(sql, &[]).await;
        *self.session.lock() = Some(session.into());
        rows
    }
}

fn revision(row: &Row) -> usize {
    row.get::<_, i64>("revision").try_into().unwrap()
}

/// The row's event, if it has one, for each project that sees it.
fn events(row: &Row) -> Vec<(Project, Event)> {
    let Some(name) = row.get("name") else { return Vec::new() };
    let event = Event {
        revision: revision(row),
        name,
        version: row.get("number"),
        kind: row.get("type"),
        labels_added: row.get("labels_added"),
        labels_removed: row.get("labels_removed"),
    };
    let owner = if row.get("is_siblings") { Project::Sibling } else { Project::Home };
    let sees = |project: &Project| match row.get("audience") {
        "owner" => *project == owner,
        "siblings" => *project != owner,
        _ => true,
    };
    [Project::Home, Project::Sibling]
        .into_iter()
        .filter(sees)
        .map(|project| (project, event.clone()))
        .collect()
}
