//! The prompts of the fault test, the changes that writers draw for them, and what readers ask of them.

use cuebook_tests::history::{Change, Project};
use rand::prelude::*;

use super::recorder::Query;

/// The name of [`Project::Sibling`].
pub(super) const SIBLING: &str = "sibling";

/// Begins every version's text, so that a proxy can tell a write from a read.
pub(super) const TEXT_MARK: &str = "[text ";

/// The one prompt that is withdrawn and deleted.
const PASSING: &str = "{passing}";
/// The one that is shared and taken back.
const LENT: &str = "lent";
/// The one that has experiments.
pub(super) const TRIED: &str = "tried";
/// The one that never changes, so that a cache with room never has cause to drop it.
pub(super) const STILL: &str = "still";
/// A version that only slow readers ask for. The model doesn't know it.
pub(super) const LARGE: &str = "large@1";
/// These are shared from the start.
pub(super) const SHARED: [&str; 2] = ["parts/a", TRIED];

/// With the prompts that it takes along, a push of so many stores its rows before it takes the lock.
const BULK_PROMPTS: usize = 100;

pub(super) type Changes = Vec<(String, Change)>;

pub(super) struct Prompt {
    pub(super) name: &'static str,
    pub(super) project: Project,
    includes: &'static [&'static str],
    /// Its share of the writes. Names that seldom change are the ones that caches hold longest.
    pub(super) weight: u32,
}

pub(super) const BUSY: Prompt = Prompt::home("busy", &[], 8);

/// `page` includes `parts/a` twice, so a text from two revisions would show.
pub(super) const PROMPTS: [Prompt; 11] = [
    Prompt::home("parts/a", &[], 10),
    Prompt::home("parts/b", &[], 5),
    Prompt::home("section", &["parts/a", "parts/b"], 1),
    Prompt::home("page", &["section", "parts/a"], 1),
    Prompt::home(PASSING, &[], 10),
    BUSY,
    Prompt::home("quiet", &[], 1),
    Prompt::home(STILL, &[], 0),
    Prompt::home(LENT, &[], 6),
    Prompt::home(TRIED, &[], 8),
    Prompt { project: Project::Sibling, ..Prompt::home("borrower", &["parts/a", TRIED], 3) },
];

impl Prompt {
    const fn home(name: &'static str, includes: &'static [&'static str], weight: u32) -> Self {
        Self { name, project: Project::Home, includes, weight }
    }

    pub(super) fn create(&self, deploy: bool, rng: &mut StdRng) -> (String, Change) {
        create(self.name, self.includes, deploy, rng)
    }

    /// Any change to it, given the number of its `latest` version.
    pub(super) fn change(&self, latest: i32, rng: &mut StdRng) -> (String, Change) {
        let change = match (self.name, rng.random_range(0..10)) {
            (PASSING, 0..2) => Change::Delete,
            (PASSING, 2..4) => Change::Withdraw(latest),
            (LENT, 0..5) => Change::Share(rng.random()),
            (TRIED, 0..4) => Change::StartExperiment { arms: [latest.max(2) - 1, latest.max(2)] },
            (_, 0..7) => return self.create(rng.random_bool(0.7), rng),
            _ => Change::Deploy((latest - rng.random_range(0..3)).max(1)),
        };
        (self.name.into(), change)
    }
}

fn create(name: &str, includes: &[&str], deploy: bool, rng: &mut StdRng) -> (String, Change) {
    let words = format!("{TEXT_MARK}{name} {:08x}]", rng.random::<u32>());
    let includes = includes.iter().map(ToString::to_string).collect();
    (name.into(), Change::Create { words, includes, deploy })
}

pub(super) fn of(project: Project) -> impl Iterator<Item = &'static Prompt> {
    PROMPTS.iter().filter(move |prompt| prompt.project == project)
}

/// New versions of a few prompts, which other writes are changing too.
pub(super) fn small_push(rng: &mut StdRng) -> Changes {
    let count = rng.random_range(2..5);
    let prompts =
        of(Project::Home).filter(|prompt| ![TRIED, STILL].contains(&prompt.name)).sample(rng, count);
    prompts.iter().map(|prompt| prompt.create(rng.random_bool(0.7), rng)).collect()
}

/// Makes `changes` a bulk push.
pub(super) fn in_bulk(mut changes: Changes, rng: &mut StdRng) -> Changes {
    changes.extend((0..BULK_PROMPTS).map(|n| create(&format!("bulk/{n:02}"), &[], true, rng)));
    changes
}

/// All that a project's readers ask for. The sibling also asks for what it may not see.
pub(super) fn queries(project: Project) -> Vec<Query<'static>> {
    let names = match project {
        Project::Home => of(project).map(|prompt| prompt.name).chain(["bulk/00", "bulk/99"]).collect(),
        Project::Sibling => vec!["borrower", "parts/a", "parts/b", LENT, TRIED],
    };
    let query = |name, label, subject| Query { project, name, label, subject, ..Query::default() };
    let plain =
        names.into_iter().flat_map(|name| ["production", "latest"].map(|label| query(name, label, None)));
    plain.chain(["ann", "bo", "cy"].map(|subject| query(TRIED, "production", Some(subject)))).collect()
}
