//! Loading a write's facts, all from one state of the database and in one round trip.

use std::collections::HashMap;
use std::sync::{Arc, LazyLock};

use cuebook_core::access::key_refused;
use cuebook_core::{Label, PromptName, Result};
use tokio_postgres::Row;
use uuid::Uuid;

use super::graph::Graph;
use super::requests::KEPT_SINCE;
use super::{Context, Facts, NameState, Remembered, StoredPrompt, Wants, Writer};
use crate::batch::{Answers, Batch, Place, array, value};
use crate::experiments::{self, Running};
use crate::projects::{PROJECT_COLUMNS, project_from};
use crate::prompts::prompt_from;
use crate::rows::RowExt;
use crate::versions::version_from;
use crate::{Store, Transaction, releases};

/// No row if the key is revoked, or its project or organization is gone.
static CONTEXT: LazyLock<String> = LazyLock::new(|| {
    format!(
        "SELECT o.revision, o.token, {PROJECT_COLUMNS}, q.fingerprint, q.result, greatest(
             clock_timestamp(), (SELECT time FROM revisions WHERE organization_id = $1 AND revision = o.revision)
         ) AS time, (SELECT required_migration FROM installation)
         FROM organizations o JOIN projects p ON p.id = $2 AND p.deleted_at IS NULL
         LEFT JOIN requests q ON q.project_id = $2 AND q.request_id = $4 AND q.created_at >= {KEPT_SINCE}
         WHERE o.id = $1 AND EXISTS (SELECT FROM api_keys WHERE id = $3 AND revoked_at IS NULL)"
    )
});

const PROMPTS: &str = "
    SELECT p.*, coalesce(l.labels, '{}') AS labels, coalesce(l.numbers, '{}') AS numbers, coalesce(l.ranks, '{}') AS ranks,
        (SELECT last_number FROM names WHERE project_id = p.project_id AND name = p.name) AS last_number,
        $4 AND EXISTS (
            SELECT FROM events WHERE organization_id = $1 AND name = p.name AND prompt_id = p.id AND cause <> 'dependency'
            GROUP BY revision HAVING NOT bool_or(cause = 'import')
        ) AS is_edited
    FROM unnest($3::text[]) wanted (name)
    CROSS JOIN LATERAL (
        SELECT * FROM prompts WHERE project_id = $2 AND name = wanted.name
        UNION ALL (
            SELECT * FROM prompts WHERE organization_id = $1 AND name = wanted.name AND project_id <> $2 AND deleted_at IS NULL
            ORDER BY shared DESC LIMIT 1
        ) OFFSET 0
    ) p
    CROSS JOIN LATERAL (
        SELECT array_agg(label ORDER BY label) AS labels, array_agg(rank ORDER BY label) AS ranks,
            array_agg((SELECT number FROM versions WHERE id = version_id) ORDER BY label) AS numbers
        FROM labels WHERE prompt_id = p.id
    ) l";

const RUNNING: &str = "
    SELECT wanted.name, x.* FROM unnest($3::text[]) wanted (name)
    CROSS JOIN LATERAL (
        SELECT id FROM prompts WHERE organization_id = $1 AND name = wanted.name AND project_id = $2 AND deleted_at IS NULL OFFSET 0
    ) p
    CROSS JOIN LATERAL (
        SELECT id, label, arm_versions, arm_weights FROM experiments
        WHERE prompt_id = p.id AND stopped_at IS NULL AND (ends_at IS NULL OR ends_at > statement_timestamp()) OFFSET 0
    ) x";

const HOLDS: &str = "
    SELECT wanted.name, h.* FROM unnest($3::text[]) wanted (name)
    CROSS JOIN LATERAL (
        SELECT id FROM prompts WHERE organization_id = $1 AND name = wanted.name AND project_id = $2 AND deleted_at IS NULL OFFSET 0
    ) p
    CROSS JOIN LATERAL (SELECT * FROM holds WHERE prompt_id = p.id ORDER BY label, number OFFSET 0) h
    WHERE EXISTS (SELECT FROM holds WHERE project_id = $2)";

const TEXTS: &str = "
    SELECT v.* FROM (
        SELECT unnest($3::uuid[])
        UNION
        SELECT (SELECT id FROM versions WHERE project_id = $2 AND name = wanted.name AND number = wanted.number)
        FROM unnest($4::text[], $5::integer[]) wanted (name, number)
        UNION
        SELECT (SELECT version_id FROM bind($1, $2, wanted.name, 'latest', NULL)) FROM unnest($6::text[]) wanted (name)
    ) wanted (id)
    CROSS JOIN LATERAL (SELECT * FROM version_rows WHERE id = wanted.id OFFSET 0) v";

const USED_IDS: &str = "
    SELECT wanted.id FROM unnest($1::uuid[]) wanted (id)
    WHERE EXISTS (SELECT FROM versions WHERE id = wanted.id OFFSET 0) OR EXISTS (SELECT FROM prompts WHERE id = wanted.id OFFSET 0)";

impl Store {
    pub async fn load(&self, writer: &Writer, wants: &Wants) -> Result<Facts> {
        let mut batch = Batch::default();
        let asked = Asked::new(&mut batch, writer, wants);
        asked.facts(&batch.read(self).await?, wants)
    }
}

impl Transaction {
    /// The transaction must hold the lock, which keeps the state from changing between its statements, and must
    /// have written nothing yet.
    pub async fn load(&self, writer: &Writer, wants: &Wants) -> Result<Facts> {
        let mut batch = Batch::default();
        let asked = Asked::new(&mut batch, writer, wants);
        asked.facts(&batch.run(self).await?, wants)
    }
}

pub(super) fn ask_context<'a>(batch: &mut Batch<'a>, writer: &'a Writer) -> Place {
    let Writer { tenant, key, request_id } = writer;
    batch.add(&CONTEXT, [value(tenant.organization), value(tenant.project), value(key), value(request_id)])
}

pub(super) fn context_from(rows: &[Row]) -> Result<Context> {
    let row = rows.first().ok_or_else(key_refused)?;
    let remembered = |fingerprint| Remembered { fingerprint, result: row.get("result") };
    Ok(Context {
        head: row.position("revision", "token"),
        time: row.get("time"),
        project: project_from(row)?,
        required_migration: row.get("required_migration"),
        remembered: row.get::<_, Option<Vec<u8>>>("fingerprint").map(remembered),
    })
}

struct Asked {
    context: Place,
    prompts: Place,
    running: Place,
    holds: Place,
    rules: Place,
    last_moves: Place,
    moves_of: Place,
    graph: Graph,
    texts: Place,
    experiment: Place,
    used_ids: Place,
}

impl Asked {
    fn new<'a>(batch: &mut Batch<'a>, writer: &'a Writer, wants: &'a Wants) -> Self {
        let organization = || value(writer.tenant.organization);
        let project = || value(writer.tenant.project);
        let names = || array(&wants.names, PromptName::as_str);
        let has_texts =
            !(wants.texts.is_empty() && wants.numbers.is_empty() && wants.latest_texts.is_empty());
        let texts = [
            organization(),
            project(),
            array(&wants.texts, |id| *id),
            array(&wants.numbers, |(name, _)| name.as_str()),
            array(&wants.numbers, |(_, number)| number.get()),
            array(&wants.latest_texts, PromptName::as_str),
        ];
        Self {
            context: ask_context(batch, writer),
            prompts: batch.add(PROMPTS, [organization(), project(), names(), value(wants.provenance)]),
            running: batch.add(RUNNING, [organization(), project(), names()]),
            holds: batch.add(HOLDS, [organization(), project(), names()]),
            rules: releases::ask_rules(batch, writer.tenant.organization),
            last_moves: releases::ask_last_moves(batch, writer.tenant, &Vec::from_iter(&wants.last_moves)),
            moves_of: releases::ask_moves_of(batch, writer.tenant, wants.moves_of),
            graph: Graph::ask(batch, writer.tenant, wants),
            texts: batch.add_if(has_texts, TEXTS, texts),
            experiment: experiments::ask(batch, writer.tenant.project, wants.experiment),
            used_ids: batch.add_if(!wants.ids.is_empty(), USED_IDS, [value(&wants.ids)]),
        }
    }

    fn facts(&self, answers: &Answers, wants: &Wants) -> Result<Facts> {
        let context = context_from(answers.at(self.context))?;
        let text = |row| version_from(row).map(|version| (version.id, Arc::new(version)));
        let moved = |row: &Row| Ok((row.parsed("name")?, row.parsed("label")?));
        let mut facts = Facts {
            names: self.names(answers, wants, context.project.id)?,
            texts: answers.at(self.texts).iter().map(text).collect::<Result<_>>()?,
            experiment: answers.at(self.experiment).first().map(experiments::experiment_from).transpose()?,
            used_ids: answers.at(self.used_ids).iter().map(|row| row.get(0)).collect(),
            rules: releases::rules_from(answers.at(self.rules))?,
            last_moves: answers
                .at(self.last_moves)
                .iter()
                .map(releases::last_move_from)
                .collect::<Result<_>>()?,
            moves_of: answers.at(self.moves_of).iter().map(moved).collect::<Result<_>>()?,
            sketches: HashMap::new(),
            bindings: HashMap::new(),
            foreign_protected: HashMap::new(),
            served: Vec::new(),
            context,
        };
        self.graph.read_into(answers, &mut facts)?;
        facts.index_versions();
        Ok(facts)
    }

    fn names(
        &self,
        answers: &Answers,
        wants: &Wants,
        project: Uuid,
    ) -> Result<HashMap<PromptName, Arc<NameState>>> {
        let mut names: HashMap<PromptName, NameState> =
            wants.names.iter().map(|name| (name.clone(), NameState::default())).collect();
        for row in answers.at(self.prompts) {
            let prompt = prompt_from(row)?;
            let name = names.entry(prompt.name.clone()).or_default();
            if prompt.project_id != project {
                name.sibling = Some(prompt);
                continue;
            }
            name.last_number = row.get("last_number");
            let labels = prompt.labels.iter().map(|(label, _)| label).map(Label::clone);
            name.ranks.extend(labels.zip(row.get::<_, Vec<i64>>("ranks")));
            let tags_updated_at = row.get("tags_updated_at");
            name.prompts.push(StoredPrompt { prompt, tags_updated_at, is_edited: row.get("is_edited") });
        }
        for row in answers.at(self.running) {
            let running = Running { id: row.get("id"), label: row.parsed("label")?, arms: row.arms()? };
            names.entry(row.parsed("name")?).or_default().running.push(running);
        }
        for row in answers.at(self.holds) {
            names.entry(row.parsed("name")?).or_default().holds.push(releases::hold_from(row)?);
        }
        Ok(names.into_iter().map(|(name, state)| (name, Arc::new(state))).collect())
    }
}
