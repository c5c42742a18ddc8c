//! The top of a prompt's pages: its name and its tabs.

use cuebook_core::feed::Revision;
use cuebook_core::page::PageRequest;
use cuebook_core::prompt::{Prompt, PromptVersion, Scope};
use cuebook_core::{Label, Result, VersionNumber};

use crate::fields::Fields;
use crate::link::Link;
use crate::viewer::{Frame, Viewer};

const TABS: [(&str, &str); 6] = [
    ("versions", "Versions"),
    ("diff", "Diff"),
    ("traffic", "Traffic"),
    ("calls", "Calls"),
    ("experiments", "A/B"),
    ("playground", "Playground"),
];

/// How many of the newest versions a menu offers.
const CHOICES: i32 = 200;

pub(crate) struct Head {
    pub(crate) prompt: Prompt,
    pub(crate) latest: PromptVersion,
    pub(crate) revision: Revision,
    /// False for a prompt that another project shares.
    pub(crate) is_own: bool,
    pub(crate) can_write: bool,
    pub(crate) tabs: Vec<Tab>,
    /// The tab that is open.
    pub(crate) here: Link,
}

pub(crate) struct Tab {
    pub(crate) title: &'static str,
    pub(crate) link: Link,
    pub(crate) is_open: bool,
}

/// A version in a menu.
pub(crate) struct Choice {
    pub(crate) number: VersionNumber,
    pub(crate) text: String,
}

impl Choice {
    pub(crate) fn is(&self, number: &Option<VersionNumber>) -> bool {
        Some(self.number) == *number
    }
}

impl Head {
    /// Loads the prompt that the query names.
    pub(crate) async fn open(viewer: &Viewer, query: &Fields, open: &str) -> Result<(Frame, Self)> {
        let name = query.required("name")?;
        let (frame, ((prompt, latest), revision)) =
            tokio::try_join!(viewer.frame(), viewer.console.registry.prompt(&viewer.caller, &name))?;
        let is_own = prompt.project_id == viewer.caller.tenant().project;
        let tabs =
            TABS.map(|(page, title)| Tab { title, link: frame.about(page, &name), is_open: page == open });
        let (can_write, here) = (is_own && frame.can_write, frame.about(open, &name));
        Ok((frame, Self { prompt, latest, revision, is_own, can_write, tabs: tabs.into(), here }))
    }

    pub(crate) fn is_shared(&self) -> bool {
        self.prompt.scope == Scope::Organization
    }

    pub(crate) fn title(&self) -> &'static str {
        self.tabs.iter().find(|tab| tab.is_open).map_or("", |tab| tab.title)
    }

    pub(crate) fn production(&self) -> Option<VersionNumber> {
        self.prompt.holder(&Label::production())
    }

    /// The newest live versions, those with a label and those in `chosen`, highest first.
    pub(crate) async fn choices(
        &self,
        viewer: &Viewer,
        chosen: &[Option<VersionNumber>],
    ) -> Result<Vec<Choice>> {
        let page = PageRequest { size: CHOICES, ..PageRequest::default() };
        let newest =
            viewer.console.registry.list_versions(&viewer.caller, &self.prompt.name, false, &page).await?;
        let mut numbers: Vec<_> = newest.items.iter().map(|version| version.number).collect();
        numbers.extend(self.prompt.labels.iter().map(|(_, number)| number).chain(chosen.iter().flatten()));
        numbers.sort_by(|a, b| b.cmp(a));
        numbers.dedup();
        let choice = |number| {
            let labels = self
                .prompt
                .labels_on(number)
                .filter(|label| !label.is_latest())
                .take(3)
                .map(|label| format!(" · {label}"));
            Choice { number, text: format!("v{number}{}", labels.collect::<String>()) }
        };
        Ok(numbers.into_iter().map(choice).collect())
    }
}
