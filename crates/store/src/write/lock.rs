//! Taking the organization's write lock, finding what changed while a write was planned, and committing.

use std::collections::{HashMap, HashSet};
use std::time::Duration;

use chrono::{DateTime, Utc};
use cuebook_core::access::Author;
use cuebook_core::feed::{Position, Token};
use cuebook_core::{Label, PromptName, Result};
use uuid::Uuid;

use super::load::{ask_context, context_from};
use super::{Context, Facts, NameRows, Remembered, Rows, Writer, requests, save};
use crate::audit::{self, Actor};
use crate::batch::{Answers, Batch, Place, array, value};
use crate::listen::CHANNEL;
use crate::log::Commit;
use crate::rows::{RowExt, int, texts, variant_name};
use crate::{Store, Transaction, experiments, keys, releases};

/// What other writes did between a load and the lock.
#[derive(Debug, Default)]
pub struct Changed {
    /// The names that they changed themselves, in any project.
    pub names: HashSet<PromptName>,
    /// The names that the versions which they added or brought back include.
    pub newly_included: HashSet<PromptName>,
    /// A change that makes no event, to the rules of labels or by a restore. Nothing that was loaded can be trusted.
    pub is_everything: bool,
}

/// All that is left to write once the lock is held.
pub struct Revised<'a> {
    pub rows: &'a Rows,
    /// The names whose additions are not stored yet, and those whose edits are not.
    pub to_add: Vec<&'a NameRows>,
    pub to_edit: Vec<&'a NameRows>,
    /// None if the write makes no event.
    pub commit: Option<&'a Commit>,
    pub time: DateTime<Utc>,
    pub author: &'a Author,
    pub remembered: Option<Remembered>,
}

/// NO KEY lets rows that refer to the organization be inserted meanwhile.
const LOCK: &str = "SELECT FROM organizations WHERE id = $1 FOR NO KEY UPDATE";

/// Where the answers of the lock's round trip will be. They are statements apart from the lock, because the one
/// that waits for it reads other rows as they were before the wait.
struct Asked {
    context: Place,
    events: Place,
    protected: Place,
    rules: Place,
}

impl Store {
    /// Starts a transaction that holds the lock until it ends, for a change that loads nothing first.
    pub async fn lock_alone(&self, writer: &Writer) -> Result<Transaction> {
        let mut batch = Batch::default();
        batch.add(LOCK, [value(writer.tenant.organization)]);
        let context = ask_context(&mut batch, writer);
        let (tx, answers) = batch.begin(self).await?;
        context_from(answers.at(context)).map(|_| tx)
    }

    /// Starts a transaction, and does as [`Transaction::lock`].
    pub async fn lock(
        &self,
        writer: &Writer,
        facts: &Facts,
        patience: Duration,
    ) -> Result<(Transaction, Context, Changed)> {
        let mut batch = Batch::default();
        let asked = Asked::new(&mut batch, writer, facts, patience);
        let (tx, answers) = batch.begin(self).await?;
        asked.read(&answers, facts).map(|(context, changed)| (tx, context, changed))
    }
}

impl Transaction {
    /// Waits for the organization's lock, which is held until the transaction ends, and says what has changed
    /// since `facts` were loaded. From then on, a statement that waits longer than `patience` for a row fails.
    pub async fn lock(
        &self,
        writer: &Writer,
        facts: &Facts,
        patience: Duration,
    ) -> Result<(Context, Changed)> {
        let mut batch = Batch::default();
        let asked = Asked::new(&mut batch, writer, facts, patience);
        asked.read(&batch.run(self).await?, facts)
    }

    /// Stores what is left, appends the revision, wakes the replicas and commits, in one round trip.
    pub async fn commit_write(self, writer: &Writer, revised: Revised<'_>) -> Result<()> {
        let Revised { rows, author, .. } = revised;
        let tenant = writer.tenant;
        let mut batch = Batch::default();
        save::add_prompts(&mut batch, tenant, &revised.to_add);
        save::add_versions(&mut batch, tenant, &revised.to_add);
        save::edit(&mut batch, tenant, &revised.to_edit);
        for experiment in &rows.stopped {
            experiments::stop(&mut batch, experiment);
        }
        if let Some(experiment) = &rows.started {
            experiments::start(&mut batch, tenant.project, experiment);
        }
        if let Some(labels) = &rows.protected_labels {
            let sql = "UPDATE projects SET protected_labels = $2 WHERE id = $1";
            batch.add(sql, [value(tenant.project), array(labels, Label::as_str)]);
        }
        if let Some(rules) = &rows.rules {
            releases::replace_rules(&mut batch, tenant, rules);
        }
        let actor =
            Actor { organization: tenant.organization, key: Some(writer.key), name: &author.key_name };
        audit::record(&mut batch, actor, Some(tenant.project), &rows.settings);
        if let Some(commit) = revised.commit {
            append(&mut batch, writer, commit, &revised);
        }
        if let Some((id, result)) = writer.request_id.as_ref().zip(revised.remembered.as_ref()) {
            requests::remember(&mut batch, tenant.project, id, result);
        }
        // The COMMIT queues behind other organizations' for its NOTIFY, which is no reason to give up.
        batch.add("SELECT set_config('lock_timeout', '0', true)", []);
        keys::require(&mut batch, writer.key);
        batch.commit(self).await
    }
}

impl Asked {
    fn new<'a>(batch: &mut Batch<'a>, writer: &'a Writer, facts: &Facts, patience: Duration) -> Self {
        // The first row has the token of the revision that was loaded at, which a restore would have replaced.
        let events = "
            SELECT (SELECT token FROM revisions WHERE organization_id = $1 AND revision = $2), NULL AS name, NULL::text[] AS included,
                set_config('lock_timeout', $3, true)
            UNION ALL
            SELECT NULL, name, ARRAY(SELECT name FROM includes WHERE version_id = e.version_id AND e.type = 'created'), NULL
            FROM events e WHERE organization_id = $1 AND revision > $2 AND cause <> 'dependency'";
        let protected = "SELECT id, protected_labels FROM projects WHERE id = ANY ($1)";
        let organization = || value(writer.tenant.organization);
        let foreign = &facts.foreign_protected;
        batch.add(LOCK, [organization()]);
        Self {
            context: ask_context(batch, writer),
            rules: releases::ask_rules(batch, writer.tenant.organization),
            protected: batch.add_if(!foreign.is_empty(), protected, [array(foreign.keys(), |id| *id)]),
            events: batch.add(
                events,
                [
                    organization(),
                    value(facts.context.head.revision.0),
                    value(patience.as_millis().to_string()),
                ],
            ),
        }
    }

    fn read(&self, answers: &Answers, facts: &Facts) -> Result<(Context, Changed)> {
        let context = context_from(answers.at(self.context))?;
        let mut changed = Changed::default();
        for row in answers.at(self.events) {
            if row.get::<_, Option<&str>>("name").is_none() {
                changed.is_everything |=
                    row.get::<_, Option<i64>>("token").map(Token) != Some(facts.context.head.token);
                continue;
            }
            changed.names.insert(row.parsed("name")?);
            changed.newly_included.extend(row.parsed_list::<PromptName>("included")?);
        }
        changed.is_everything |= context.project != facts.context.project;
        changed.is_everything |= releases::rules_from(answers.at(self.rules))? != facts.rules;
        for row in answers.at(self.protected) {
            changed.is_everything |= facts.foreign_protected[&row.get::<_, Uuid>("id")]
                != row.parsed_list::<Label>("protected_labels")?;
        }
        Ok((context, changed))
    }
}

/// Appends a revision, marks its names as changed, and wakes the replicas.
fn append<'a>(batch: &mut Batch<'a>, writer: &Writer, commit: &'a Commit, revised: &Revised<'a>) {
    // Label lists travel joined by spaces, since an array of arrays must be rectangular.
    let sql = "
        WITH revision AS (
            INSERT INTO revisions (organization_id, revision, token, time, key_id, author, on_behalf_of, event_count)
            VALUES ($1, $2, $3, $4, $5, $6, $7, $8)
        ), appended AS (
            INSERT INTO events (organization_id, revision, position, project_id, audience, type, cause, name,
                prompt_id, version_id, number, labels_added, labels_removed, dependency)
            SELECT $1, $2, position, project, audience, type, cause, name,
                prompt, version, number, string_to_array(added, ' '), string_to_array(removed, ' '), dependency
            FROM unnest($9::uuid[], $10::text[], $11::text[], $12::text[], $13::text[], $14::uuid[], $15::uuid[],
                $16::integer[], $17::text[], $18::text[], $19::text[]) WITH ORDINALITY
                e (project, audience, type, cause, name, prompt, version, number, added, removed, dependency, position)
        ), changed AS (
            UPDATE names SET revision = $2, token = $3, last_number = greatest(names.last_number, n.last_number)
            FROM unnest($20::uuid[], $21::text[], $22::integer[]) n (project, name, last_number)
            WHERE names.project_id = ANY (ARRAY[n.project]) AND names.name = ANY (ARRAY[n.name])
        )
        UPDATE organizations SET revision = $2, token = $3 WHERE id = $1 RETURNING pg_notify($23, id::text)";
    let events = || commit.entries.iter().map(|entry| &*entry.event);
    let joined = |labels: &[Label]| texts(labels).join(" ");
    let mut last_numbers: HashMap<(Uuid, &PromptName), i32> =
        events().map(|event| ((event.project_id, &event.name), 0)).collect();
    last_numbers.extend(
        revised.rows.names.iter().map(|rows| ((writer.tenant.project, &rows.name), rows.last_number)),
    );
    let Position { revision, token } = commit.position;
    let params = [
        value(writer.tenant.organization),
        value(revision.0),
        value(token.0),
        value(revised.time),
        value(writer.key),
        value(&revised.author.key_name),
        value(&revised.author.on_behalf_of),
        value(int(commit.entries.len())),
        array(events(), |event| event.project_id),
        array(&commit.entries, |entry| variant_name(entry.audience)),
        array(events(), |event| variant_name(event.event_type)),
        array(events(), |event| variant_name(event.cause)),
        array(events(), |event| event.name.as_str()),
        array(events(), |event| event.prompt_id),
        array(events(), |event| event.version.map(|(_, id)| id)),
        array(events(), |event| event.version.map(|(number, _)| number.get())),
        array(events(), |event| joined(&event.labels_added)),
        array(events(), |event| joined(&event.labels_removed)),
        array(events(), |event| event.dependency.as_ref().map(PromptName::as_str)),
        array(last_numbers.keys(), |&(project, _)| project),
        array(last_numbers.keys(), |&(_, name)| name.as_str()),
        array(last_numbers.values(), |number| *number),
        value(CHANNEL),
    ];
    batch.add(sql, params);

    let sql =
        "INSERT INTO include_changes (organization_id, revision, label, prompt_ids) VALUES ($1, $2, $3, $4)";
    for (label, prompts) in &revised.rows.include_changes {
        batch.add(
            sql,
            [value(writer.tenant.organization), value(revision.0), value(label.as_str()), value(prompts)],
        );
    }
}
