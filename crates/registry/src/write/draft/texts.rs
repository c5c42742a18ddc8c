//! Composed texts, for the few checks and the previews that can't do without them.

use std::collections::HashMap;

use cuebook_core::Result;
use cuebook_core::compose::{Graph, Included, compose};
use cuebook_core::content::Content;
use cuebook_core::definition::Definition;
use cuebook_core::prompt::PromptVersion;
use cuebook_core::release::{LabelMove, TextChange, TextChanges};
use uuid::Uuid;

use super::Draft;
use super::changes::{Changes, Serving, ServingChange};
use super::world::{View, World};

/// More than anyone reads before saying yes.
const MOST_PREVIEWS: usize = 200;
const PREVIEW_BYTES: usize = 8 << 20;

impl Draft<'_> {
    /// Asks for every text before it gives up on one, so that a single load brings them all.
    pub(super) fn need_texts(&self, ids: impl IntoIterator<Item = Uuid>) -> Result<()> {
        ids.into_iter().filter_map(|id| self.text(id).err()).reduce(|first, _| first).map_or(Ok(()), Err)
    }

    pub(super) fn composed(
        &self,
        world: &World<'_>,
        view: &View,
        id: Uuid,
    ) -> Result<(PromptVersion, Graph)> {
        let mut included = HashMap::new();
        for part in world.parts(view, id).into_values() {
            for (target, _) in &part.includes {
                if let Some(id) =
                    world.bind(view, part.project_id, target).filter(|_| !included.contains_key(target))
                {
                    let version = self.text(id)?;
                    included.insert(
                        target.clone(),
                        Included { id, number: version.number, definition: version.definition.clone() },
                    );
                }
            }
        }
        let mut version = self.text(id)?.clone();
        let graph = compose(&mut version, &included)?;
        Ok((version, graph))
    }

    /// What the project's labels serve before and after.
    pub(in crate::write) fn text_changes(&self, changes: &Changes) -> Result<TextChanges> {
        let worlds = [self.before(), self.after()];
        let is_shown = |change: &&ServingChange| {
            change.serving.reader == self.project.id && change.serving.arm.is_none()
        };
        let all = Vec::from_iter(changes.servings.iter().filter(is_shown));
        let sides = |change: &ServingChange| {
            let view = |side: usize| worlds[side].view_of(self.project.id, &change.serving.label);
            [(&worlds[0], view(0), change.before), (&worlds[1], view(1), change.after)]
        };
        let parts = |change: &ServingChange| {
            let of_side = |(world, view, id): (&World<'_>, View, Option<Uuid>)| {
                Some(Vec::from_iter(world.parts(&view, id?).into_keys()))
            };
            sides(change).into_iter().filter_map(of_side).flatten()
        };
        let mut bytes = 0;
        let fits = |change: &&ServingChange| {
            let had_room = bytes < PREVIEW_BYTES;
            bytes += parts(change).map(|id| self.sketch(id).summary.own_bytes).sum::<usize>();
            had_room
        };
        let shown = Vec::from_iter(all.iter().copied().take(MOST_PREVIEWS).take_while(fits));
        self.need_texts(shown.iter().flat_map(|change| parts(change)))?;

        let mut first = Vec::new();
        let mut composed_bytes = 0;
        for change in shown {
            let Serving { name, label, .. } = &change.serving;
            let Some(prompt_type) = change.after.or(change.before).map(|id| self.sketch(id).prompt_type)
            else {
                continue;
            };
            let [before, after] = sides(change).map(|(world, view, id)| match id {
                Some(id) => self.composed(world, &view, id).map(|(version, _)| version.definition),
                None => Ok(Definition::new(Content::empty(prompt_type))),
            });
            let (before, after) = (before?, after?);
            let number = |id: Option<Uuid>| id.map(|id| self.sketch(id).state.key.number);
            let served = LabelMove {
                name: name.clone(),
                label: label.clone(),
                from: number(change.before),
                to: number(change.after),
            };
            composed_bytes += before.size() + after.size();
            first.push(TextChange { served, before, after });
            if composed_bytes > PREVIEW_BYTES {
                break;
            }
        }
        Ok(TextChanges { first, count: all.len() })
    }
}
