//! Lists, for any role. They come from Postgres, each page from one snapshot.

use cuebook_core::feed::{ChangeFilter, Event, Revision};
use cuebook_core::limits::at_most;
use cuebook_core::page::{Page, PageRequest};
use cuebook_core::prompt::{Dependent, Prompt, PromptFilter, PromptVersion, Scope};
use cuebook_core::reference::Target;
use cuebook_core::text::{check_prose, refuse_nul};
use cuebook_core::{Error, PromptName, Result, Selector};
use cuebook_store::Transaction;
use cuebook_store::lists::Listed;
use uuid::Uuid;

use crate::resolving::no_prompt;
use crate::{Caller, Registry};

/// A page of prompts, each with its latest version.
pub struct Listing {
    pub page: Page<(Prompt, PromptVersion)>,
    pub revision: Revision,
}

pub struct Dependents {
    pub page: Page<Dependent>,
    /// Versions in other projects are only counted.
    pub other_project_count: usize,
}

impl Registry {
    /// A live prompt with its latest version, and the revision that they were read at.
    pub async fn prompt(
        &self,
        caller: &Caller,
        name: &PromptName,
    ) -> Result<((Prompt, PromptVersion), Revision)> {
        let store = self.turn_to_look_up(caller).await?;
        let tx = store.snapshot().await?;
        let prompt = visible_prompt(&tx, caller, name).await?;
        let latest = match prompt.latest() {
            Some(number) => tx.version_numbered(prompt.project_id, name, number).await?,
            None => None,
        };
        let latest = latest.ok_or_else(|| Error::internal("a live prompt has no latest version"))?;
        Ok((as_seen_by(caller, (prompt, latest)), tx.head(caller.tenant().organization).await?.revision))
    }

    pub async fn list_prompts(
        &self,
        caller: &Caller,
        filter: &PromptFilter,
        page: &PageRequest,
    ) -> Result<Listing> {
        check_prose("query", &filter.query, 1000)?;
        at_most("query", filter.query.split_whitespace().count(), 32, "words")?;
        let pager = page.open::<(String, Uuid)>(filter)?;
        refuse_nul("page_token", pager.after.as_ref().map_or("", |(name, _)| name))?;
        let store = self.turn_to_search(caller).await?;
        let tx = store.snapshot().await?;
        let listed = tx
            .list_prompts(
                caller.tenant(),
                filter,
                caller.reads_deleted_text(),
                pager.after.as_ref(),
                pager.limit(),
            )
            .await?;
        let Page { items, next_token } =
            pager.cut(listed, |item| item.size, |item| (item.name.clone(), item.prompt_id));
        let prompt_ids: Vec<Uuid> = items.iter().map(|item| item.prompt_id).collect();
        let (prompts, versions, head) = tokio::try_join!(
            tx.prompts(&prompt_ids),
            load(&tx, &items),
            tx.head(caller.tenant().organization)
        )?;
        let page = Page {
            items: prompts.into_iter().zip(versions).map(|item| as_seen_by(caller, item)).collect(),
            next_token,
        };
        Ok(Listing { page, revision: head.revision })
    }

    /// A name's versions as written, the newest first. Only its owner sees the deleted ones.
    pub async fn list_versions(
        &self,
        caller: &Caller,
        name: &PromptName,
        show_deleted: bool,
        page: &PageRequest,
    ) -> Result<Page<PromptVersion>> {
        let pager = page.open::<i32>(&(name, show_deleted))?;
        let own = caller.tenant().project;
        let store = self.turn_to_search(caller).await?;
        let tx = store.snapshot().await?;
        let project = match tx.prompt_named(caller.tenant(), name).await? {
            // A project's own deleted versions come before a prompt that another has since shared under the name.
            Some(prompt) if !show_deleted || tx.last_number(own, name).await? == 0 => prompt.project_id,
            _ => own,
        };
        let listed = tx
            .list_versions(project, name, show_deleted && project == own, pager.after, pager.limit())
            .await?;
        if listed.is_empty() && pager.after.is_none() {
            return Err(no_prompt(name));
        }
        let Page { items, next_token } = pager.cut(listed, |item| item.size, |item| item.number);
        let mut items = load(&tx, &items).await?;
        items.iter_mut().for_each(|version| caller.censor(version));
        Ok(Page { items, next_token })
    }

    /// The live versions that include `name`: by one label, as one version, or in any way.
    pub async fn list_dependents(
        &self,
        caller: &Caller,
        name: &PromptName,
        selector: Option<Selector>,
        transitive: bool,
        page: &PageRequest,
    ) -> Result<Dependents> {
        let pager = page.open::<(PromptName, i32)>(&(name, &selector, transitive))?;
        let tenant = caller.tenant();
        let store = self.turn_to_search(caller).await?;
        let tx = store.snapshot().await?;
        let prompt = visible_prompt(&tx, caller, name).await?;
        let selectors = match selector {
            None => tx.selectors_in_use(tenant.organization, name).await?,
            Some(Selector::Version(number)) => prompt
                .labels_on(number)
                .cloned()
                .map(Selector::Label)
                .chain([Selector::Version(number)])
                .collect(),
            Some(label) => vec![label],
        };
        let shared = prompt.scope == Scope::Organization;
        let targets: Vec<_> =
            selectors.into_iter().map(|selector| (Target { name: name.clone(), selector }, shared)).collect();
        let (own, foreign): (Vec<_>, Vec<_>) = tx
            .includers(tenant, &targets, transitive)
            .await?
            .into_iter()
            .partition(|version| version.project_id == tenant.project);

        let is_ahead = |name: &PromptName, number: i32| {
            pager.after.as_ref().is_none_or(|after| (name, number) > (&after.0, after.1))
        };
        let ahead = own.iter().filter(|version| is_ahead(&version.name, version.number.get()));
        let ids: Vec<Uuid> = ahead.map(|version| version.id).take(pager.limit() as usize).collect();
        let dependents = tx.dependents(&ids, name).await?;
        let page = pager
            .cut(dependents, Dependent::size, |dependent| (dependent.name.clone(), dependent.number.get()));
        Ok(Dependents { page, other_project_count: foreign.len() })
    }

    /// The audit trail.
    pub async fn list_changes(
        &self,
        caller: &Caller,
        filter: &ChangeFilter,
        page: &PageRequest,
    ) -> Result<Page<Event>> {
        let pager = page.open(filter)?;
        let events = self
            .turn_to_search(caller)
            .await?
            .changes(caller.tenant(), filter, pager.after, pager.limit())
            .await?;
        let Page { items, next_token } = pager.cut(events, |(_, event)| event.size(), |(key, _)| *key);
        Ok(Page { items: items.into_iter().map(|(_, event)| event).collect(), next_token })
    }
}

pub(crate) async fn visible_prompt(tx: &Transaction, caller: &Caller, name: &PromptName) -> Result<Prompt> {
    tx.prompt_named(caller.tenant(), name).await?.ok_or_else(|| no_prompt(name))
}

fn as_seen_by(caller: &Caller, (mut prompt, mut latest): (Prompt, PromptVersion)) -> (Prompt, PromptVersion) {
    caller.hide_foreign_etag(prompt.project_id, &mut prompt.etag);
    caller.censor(&mut latest);
    (prompt, latest)
}

async fn load(tx: &Transaction, listed: &[Listed]) -> Result<Vec<PromptVersion>> {
    tx.versions(&Vec::from_iter(listed.iter().map(|item| item.id))).await
}
