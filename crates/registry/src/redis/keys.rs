//! What the keys in Redis are called.

use cuebook_core::{PromptName, Selector};
use uuid::Uuid;

use crate::cache::Key;

/// Raise this when keys or values change shape, so that two releases can share a Redis.
const FORMAT: u32 = 1;

/// The keys of one name. They share a hash tag, so in a Cluster one script can use them together.
pub(super) struct NameKeys(String);

impl NameKeys {
    pub(super) fn new(database: Uuid, organization: Uuid, name: &PromptName) -> Self {
        let name = name.as_str().replace('%', "%25").replace('{', "%7B").replace('}', "%7D");
        Self(format!("cuebook:{FORMAT}:{database}:{{{organization}:{name}}}"))
    }

    pub(super) fn lock(&self) -> String {
        format!("{}:lock", self.0)
    }

    pub(super) fn index(&self) -> String {
        format!("{}:index", self.0)
    }

    pub(super) fn entry(&self, key: &Key) -> String {
        let form = if key.raw { "raw" } else { "composed" };
        match &key.target.selector {
            Selector::Label(label) => format!("{}:{}:{form}:label:{label}", self.0, key.project),
            Selector::Version(number) => format!("{}:{}:{form}:version:{number}", self.0, key.project),
        }
    }
}

/// A key that is never set, for trying out a connection.
pub(super) fn probe(database: Uuid) -> String {
    format!("cuebook:{FORMAT}:{database}:probe")
}

#[cfg(test)]
mod tests {
    use std::collections::HashSet;

    use fred::util::redis_keyslot;

    use cuebook_core::reference::Target;

    use super::*;

    const NAMES: [&str; 8] = ["a", "{}", "}a{", "{a}", "%7Ba%7D", "a}:lock", "a:index", "名前 *"];

    fn keys_of(name: &str) -> Vec<String> {
        let name = PromptName::parse(name).unwrap();
        let keys = NameKeys::new(Uuid::nil(), Uuid::nil(), &name);
        let mut all = vec![keys.lock(), keys.index()];
        for selector in [Selector::Label("3".parse().unwrap()), Selector::Version("3".parse().unwrap())] {
            for (project, raw) in [(Uuid::nil(), false), (Uuid::nil(), true), (Uuid::max(), false)] {
                let target = Target { name: name.clone(), selector: selector.clone() };
                all.push(keys.entry(&Key { organization: Uuid::nil(), project, target, raw }));
            }
        }
        all
    }

    #[test]
    fn the_keys_of_a_name_share_a_cluster_slot_whatever_the_name() {
        for name in NAMES {
            let slots: HashSet<_> = keys_of(name).iter().map(|key| redis_keyslot(key.as_bytes())).collect();
            assert_eq!(slots.len(), 1, "{name}");
        }
    }

    #[test]
    fn no_two_things_share_a_key() {
        let all: Vec<_> = NAMES.into_iter().flat_map(keys_of).collect();
        assert_eq!(all.iter().collect::<HashSet<_>>().len(), all.len());
    }
}
