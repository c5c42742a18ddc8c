//! The statements that store the rows of names. Each takes arrays, so that it serves one name or thousands.
//!
//! `id = ANY (ARRAY[x])` is `id = x` in a form that can be neither hashed nor merged, so it stays an index lookup for
//! each row. A plan that is made while a table is tiny would otherwise read all of it once it has grown.

use std::collections::HashSet;

use cuebook_core::Result;
use cuebook_core::VersionNumber;
use cuebook_core::prompt::Scope;
use cuebook_core::text::fold_for_search;
use serde::Serialize;
use uuid::Uuid;

use super::{NameRows, StoredPrompt};
use crate::batch::{Batch, array, value};
use crate::rows::{int, selector_params};
use crate::versions::{self, body_of};
use crate::{Tenant, Transaction, releases};

/// An array of arrays must be rectangular, so a list for each row travels as JSON.
fn json(list: impl Serialize) -> String {
    serde_json::to_string(&list).expect("a list of strings is plain data")
}

impl Transaction {
    /// Stores new prompts and versions ahead of the lock. It holds up only a write that adds to the same names.
    pub async fn stage_additions(&self, tenant: Tenant, names: &[&NameRows]) -> Result<()> {
        let mut batch = Batch::default();
        add_prompts(&mut batch, tenant, names);
        add_versions(&mut batch, tenant, names);
        batch.run(self).await.map(drop)
    }

    /// Makes edits ahead of the lock, to those names that no other write has changed since they were loaded, and
    /// gives them. Their prompts' rows stay locked, so none can change them now.
    pub async fn stage_edits<'a>(&self, tenant: Tenant, names: &[&'a NameRows]) -> Result<Vec<&'a NameRows>> {
        let sql = "
            SELECT p.id FROM unnest($1::uuid[], $2::text[]) loaded (id, etag) CROSS JOIN LATERAL (
                SELECT id FROM prompts WHERE id = loaded.id AND etag = loaded.etag FOR NO KEY UPDATE SKIP LOCKED
            ) p";
        let prompts = || names.iter().flat_map(|rows| &rows.edited_prompts);
        let ids = Vec::from_iter(prompts().map(|(stored, _)| stored.prompt.id));
        let etags = Vec::from_iter(prompts().map(|(_, etag)| etag.as_str()));
        let unchanged: HashSet<Uuid> =
            self.query(sql, &[&ids, &etags]).await?.iter().map(|row| row.get(0)).collect();
        let is_ours = |rows: &&NameRows| {
            rows.edited_prompts.iter().all(|(stored, _)| unchanged.contains(&stored.prompt.id))
        };
        let ours = Vec::from_iter(names.iter().copied().filter(is_ours));

        let mut batch = Batch::default();
        edit(&mut batch, tenant, &ours);
        batch.run(self).await?;
        Ok(ours)
    }
}

pub(super) fn add_prompts<'a>(batch: &mut Batch<'a>, tenant: Tenant, names: &[&'a NameRows]) {
    let sql = "
        WITH named AS (
            INSERT INTO names (organization_id, project_id, name) SELECT $1, $2, unnest($4::text[]) ON CONFLICT DO NOTHING
        )
        INSERT INTO prompts (organization_id, project_id, id, name, type, shared, tags, etag, created_at, updated_at,
            tags_updated_at, deleted_at)
        SELECT $1, $2, id, name, type, shared, ARRAY(SELECT json_array_elements_text(tags::json)), etag, created_at, updated_at,
            tags_updated_at, deleted_at
        FROM unnest($3::uuid[], $4::text[], $5::text[], $6::boolean[], $7::text[], $8::text[], $9::timestamptz[],
            $10::timestamptz[], $11::timestamptz[], $12::timestamptz[])
            p (id, name, type, shared, tags, etag, created_at, updated_at, tags_updated_at, deleted_at)";
    let stored: Vec<&StoredPrompt> = names.iter().flat_map(|rows| &rows.new_prompts).collect();
    let prompts = || stored.iter().map(|&stored| &stored.prompt);
    let params = [
        value(tenant.organization),
        value(tenant.project),
        array(prompts(), |prompt| prompt.id),
        array(prompts(), |prompt| prompt.name.as_str()),
        array(prompts(), |prompt| prompt.prompt_type.as_str()),
        array(prompts(), |prompt| prompt.scope == Scope::Organization),
        array(prompts(), |prompt| json(&prompt.tags)),
        array(prompts(), |prompt| prompt.etag.as_str()),
        array(prompts(), |prompt| prompt.created_at),
        array(prompts(), |prompt| prompt.updated_at),
        array(&stored, |stored| stored.tags_updated_at),
        array(prompts(), |prompt| prompt.deleted_at),
    ];
    batch.add_if(!stored.is_empty(), sql, params);
}

pub(super) fn add_versions<'a>(batch: &mut Batch<'a>, tenant: Tenant, names: &[&'a NameRows]) {
    let sql = "
        INSERT INTO versions (project_id, id, prompt_id, name, number, schema_version, body, config, metadata, search_text,
            reply_bytes, own_bytes, inputs_bytes, other_bytes, open_variable, author, on_behalf_of, commit_message,
            rolled_back_from, created_at, updated_at, deleted_at, deleted_revision, purged_at, variables, placeholders)
        SELECT $1, id, prompt_id, name, number, schema_version, body, config, metadata, search_text,
            reply_bytes, own_bytes, inputs_bytes, other_bytes, open_variable, author, on_behalf_of, commit_message,
            rolled_back_from, created_at, updated_at, deleted_at, deleted_revision, purged_at,
            ARRAY(SELECT json_array_elements_text(variables::json)), ARRAY(SELECT json_array_elements_text(placeholders::json))
        FROM unnest($2::uuid[], $3::uuid[], $4::text[], $5::integer[], $6::integer[], $7::text[], $8::text[], $9::text[], $10::text[],
            $11::integer[], $12::integer[], $13::integer[], $14::integer[], $15::boolean[], $16::text[], $17::text[], $18::text[],
            $19::integer[], $20::timestamptz[], $21::timestamptz[], $22::timestamptz[], $23::bigint[], $24::timestamptz[],
            $25::text[], $26::text[])
            v (id, prompt_id, name, number, schema_version, body, config, metadata, search_text,
                reply_bytes, own_bytes, inputs_bytes, other_bytes, open_variable, author, on_behalf_of, commit_message,
                rolled_back_from, created_at, updated_at, deleted_at, deleted_revision, purged_at, variables, placeholders)";
    let added = Vec::from_iter(names.iter().flat_map(|rows| &rows.new_versions));
    let versions = || added.iter().map(|&(new, _)| &new.version);
    let summaries = || added.iter().map(|&(new, _)| &new.sketch.summary);
    let states = || added.iter().map(|&(_, state)| state);
    let params = [
        value(tenant.project),
        array(versions(), |version| version.id),
        array(versions(), |version| version.prompt_id),
        array(versions(), |version| version.name.as_str()),
        array(versions(), |version| version.number.get()),
        array(versions(), |version| version.schema_version),
        array(versions(), |version| body_of(&version.definition)),
        array(versions(), |version| version.definition.config.as_str()),
        array(versions(), |version| version.definition.metadata.as_str()),
        array(versions(), |version| {
            fold_for_search(
                &[vec![version.name.as_str()], version.definition.content.texts()].concat().join("\n"),
            )
        }),
        array(versions(), |version| int(version.own_size())),
        array(summaries(), |summary| int(summary.own_bytes)),
        array(summaries(), |summary| int(summary.inputs_bytes)),
        array(summaries(), |summary| int(summary.other_bytes)),
        array(summaries(), |summary| summary.open_variable),
        array(versions(), |version| version.author.key_name.as_str()),
        array(versions(), |version| version.author.on_behalf_of.as_deref()),
        array(versions(), |version| version.commit_message.as_deref()),
        array(versions(), |version| version.rolled_back_from.map(VersionNumber::get)),
        array(versions(), |version| version.created_at),
        array(states(), |state| state.updated_at),
        array(states(), |state| state.deleted.map(|(time, _)| time)),
        array(states(), |state| state.deleted.map(|(_, revision)| revision.0)),
        array(states(), |state| state.purged_at),
        array(summaries(), |summary| json(&summary.variables)),
        array(summaries(), |summary| json(&summary.placeholders)),
    ];
    batch.add_if(!added.is_empty(), sql, params);

    let sql = "
        INSERT INTO includes (organization_id, version_id, position, name, label, number, count)
        SELECT $1, * FROM unnest($2::uuid[], $3::integer[], $4::text[], $5::text[], $6::integer[], $7::integer[])";
    let mut tags = Vec::new();
    for &(new, _) in &added {
        let includes = new.sketch.includes.iter().zip(1_i32..);
        tags.extend(
            includes.map(|((target, count), position)| (new.version.id, position, target, int(*count))),
        );
    }
    let params = [
        value(tenant.organization),
        array(&tags, |&(version, ..)| version),
        array(&tags, |&(_, position, ..)| position),
        array(&tags, |&(.., target, _)| target.name.as_str()),
        array(&tags, |&(.., target, _)| selector_params(&target.selector).0),
        array(&tags, |&(.., target, _)| selector_params(&target.selector).1),
        array(&tags, |&(.., count)| count),
    ];
    batch.add_if(!tags.is_empty(), sql, params);
}

/// The prompts come first, since their rows are what a bulk write has locked. A label leaves a version before
/// that is deleted, and comes to one after it is brought back.
pub(super) fn edit<'a>(batch: &mut Batch<'a>, tenant: Tenant, names: &[&'a NameRows]) {
    let sql = "
        UPDATE prompts SET shared = p.shared, tags = ARRAY(SELECT json_array_elements_text(p.tags::json)), etag = p.etag,
            updated_at = p.updated_at, tags_updated_at = p.tags_updated_at, deleted_at = p.deleted_at
        FROM unnest($1::uuid[], $2::boolean[], $3::text[], $4::text[], $5::timestamptz[], $6::timestamptz[], $7::timestamptz[])
            p (id, shared, tags, etag, updated_at, tags_updated_at, deleted_at)
        WHERE prompts.id = ANY (ARRAY[p.id])";
    let stored = Vec::from_iter(names.iter().flat_map(|rows| &rows.edited_prompts).map(|(stored, _)| stored));
    let prompts = || stored.iter().map(|&stored| &stored.prompt);
    let params = [
        array(prompts(), |prompt| prompt.id),
        array(prompts(), |prompt| prompt.scope == Scope::Organization),
        array(prompts(), |prompt| json(&prompt.tags)),
        array(prompts(), |prompt| prompt.etag.as_str()),
        array(prompts(), |prompt| prompt.updated_at),
        array(&stored, |stored| stored.tags_updated_at),
        array(prompts(), |prompt| prompt.deleted_at),
    ];
    batch.add_if(!stored.is_empty(), sql, params);

    let sql = "
        DELETE FROM labels USING unnest($1::uuid[], $2::text[]) l (prompt_id, label)
        WHERE labels.prompt_id = ANY (ARRAY[l.prompt_id]) AND labels.label = ANY (ARRAY[l.label])";
    let off = Vec::from_iter(names.iter().flat_map(|rows| &rows.labels_off));
    batch.add_if(
        !off.is_empty(),
        sql,
        [array(&off, |row| row.prompt_id), array(&off, |&row| row.label.as_str())],
    );

    let sql = "
        UPDATE versions SET updated_at = v.updated_at, deleted_at = v.deleted_at, deleted_revision = v.deleted_revision
        FROM unnest($1::uuid[], $2::timestamptz[], $3::timestamptz[], $4::bigint[]) v (id, updated_at, deleted_at, deleted_revision)
        WHERE versions.id = ANY (ARRAY[v.id])";
    let states = Vec::from_iter(names.iter().flat_map(|rows| &rows.edited_versions));
    let params = [
        array(&states, |state| state.key.id),
        array(&states, |state| state.updated_at),
        array(&states, |state| state.deleted.map(|(time, _)| time)),
        array(&states, |state| state.deleted.map(|(_, revision)| revision.0)),
    ];
    batch.add_if(!states.is_empty(), sql, params);

    let sql = "
        INSERT INTO labels (prompt_id, label, version_id, rank) SELECT * FROM unnest($1::uuid[], $2::text[], $3::uuid[], $4::bigint[])
        ON CONFLICT (prompt_id, label) DO UPDATE SET version_id = excluded.version_id, rank = excluded.rank";
    let on = Vec::from_iter(names.iter().flat_map(|rows| &rows.labels_on));
    let params = [
        array(&on, |row| row.prompt_id),
        array(&on, |&row| row.label.as_str()),
        array(&on, |row| row.version_id),
        array(&on, |row| row.rank),
    ];
    batch.add_if(!on.is_empty(), sql, params);

    releases::replace_holds(
        batch,
        tenant.project,
        &Vec::from_iter(names.iter().filter_map(|rows| rows.holds.as_ref())),
    );
    for state in names.iter().flat_map(|rows| &rows.purged) {
        versions::purge(batch, tenant.project, Some(state.key.id), state.purged_at);
    }
}
