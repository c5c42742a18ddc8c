//! Cutting histories into pieces that fit a message, and a large import into streams that fit a write.

use std::collections::HashMap;

use super::{History, MAX_STREAM_BYTES, MAX_STREAM_ITEMS, VersionRecord};
use crate::limits::MAX_CHAIN;
use crate::reference::Target;
use crate::{Label, Selector};

/// Well under any server's limit on a request, so that only a single large version comes near it.
const MESSAGE_BYTES: usize = 1024 * 1024;

/// The history in pieces of one message each.
pub fn in_messages(history: History) -> Vec<History> {
    let mut pieces: Vec<History> = Vec::new();
    let mut bytes = 0;
    for version in history.versions {
        bytes += version.weight();
        match pieces.last_mut() {
            Some(piece) if bytes <= MESSAGE_BYTES => piece.versions.push(version),
            _ => {
                bytes = version.weight();
                pieces.push(History { prompt: history.prompt.clone(), versions: vec![version] });
            }
        }
    }
    pieces
}

/// The histories in as few streams as the limits allow. No version comes before one that it includes.
pub fn in_streams(histories: Vec<History>) -> Vec<Vec<History>> {
    split(histories, MAX_STREAM_ITEMS, MAX_STREAM_BYTES)
}

fn split(histories: Vec<History>, most_items: usize, most_bytes: usize) -> Vec<Vec<History>> {
    let (prompts, versions): (Vec<_>, Vec<_>) = histories.into_iter().map(|h| (h.prompt, h.versions)).unzip();
    let versions: Vec<(usize, VersionRecord)> = (versions.into_iter().enumerate())
        .flat_map(|(prompt, versions)| versions.into_iter().map(move |version| (prompt, version)))
        .collect();

    let mut places = HashMap::new();
    for (place, (prompt, version)) in versions.iter().enumerate().filter(|(_, (_, v))| v.is_live()) {
        // Versions ascend, so `latest` ends up on the highest.
        let labels = version.labels.iter().cloned().chain([Label::latest()]).map(Selector::Label);
        for selector in labels.chain([Selector::Version(version.number)]) {
            places.insert(Target { name: prompts[*prompt].name.clone(), selector }, place);
        }
    }
    let children = |version: &VersionRecord| {
        let targets = version.definition.includes().targets;
        targets.keys().filter_map(|target| places.get(target).copied()).collect()
    };
    let depths = depths(&versions.iter().map(|(_, version)| children(version)).collect::<Vec<_>>());

    // Deleted versions come last: a prompt that began with them alone would begin deleted.
    let mut ordered: Vec<_> = depths.into_iter().zip(versions).collect();
    ordered.sort_by_key(|(depth, (_, version))| if version.is_live() { *depth } else { usize::MAX });

    let mut streams: Vec<Vec<History>> = vec![Vec::new()];
    let (mut items, mut bytes, mut previous) = (0, 0, None);
    for (_, (prompt, version)) in ordered {
        let size = prompts[prompt].size() + version.weight();
        if items > 0 && (items == most_items || bytes + size > most_bytes) {
            streams.push(Vec::new());
            (items, bytes, previous) = (0, 0, None);
        }
        (items, bytes) = (items + 1, bytes + size);
        let stream = streams.last_mut().expect("there is one from the start");
        let continues = previous.replace(prompt) == Some(prompt);
        match stream.last_mut().filter(|_| continues) {
            Some(history) => history.versions.push(version),
            None => stream.push(History { prompt: prompts[prompt].clone(), versions: vec![version] }),
        }
    }
    streams
}

/// How long a chain hangs below each version. A cycle stops counting past the longest legal chain.
fn depths(children: &[Vec<usize>]) -> Vec<usize> {
    let mut depths = vec![0; children.len()];
    for _ in 0..MAX_CHAIN {
        let depth = |below: &Vec<usize>| below.iter().map(|&child| depths[child] + 1).max().unwrap_or(0);
        depths = children.iter().map(depth).collect();
    }
    depths
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::content::{ChatItem, Content, Message, MessageContent, Part};

    fn history(name: &str, texts: &[&str]) -> History {
        let times = r#""created_at":"2025-01-01T00:00:00Z","updated_at":"2025-01-01T00:00:00Z""#;
        let version = |(i, text)| {
            let body = format!(r#""definition":{{"content":{{"text":"{text}"}}}}"#);
            serde_json::from_str(&format!(r#"{{"number":{},{times},{body}}}"#, i + 1)).unwrap()
        };
        History {
            prompt: serde_json::from_str(&format!(r#"{{"name":"{name}","type":"text",{times}}}"#)).unwrap(),
            versions: texts.iter().enumerate().map(version).collect(),
        }
    }

    fn listed(histories: &[History]) -> String {
        let versions = histories.iter().flat_map(|h| h.versions.iter().map(|v| (&h.prompt.name, v.number)));
        versions.map(|(name, number)| format!("{name}{number}")).collect::<Vec<_>>().join(" ")
    }

    #[test]
    fn no_stream_needs_a_later_one_even_where_two_names_include_each_other() {
        let mut a = history("a", &["gone", "@@@langfusePrompt:name=b|label=latest@@@", "plain"]);
        a.versions[0].deleted_at = Some(a.prompt.created_at);
        let b = history("b", &["plain", "@@@langfusePrompt:name=c|version=1@@@"]);
        let c = history("c", &["plain", "@@@langfusePrompt:name=a|version=3@@@"]);
        let streams = split(vec![a, b, c], 2, usize::MAX);
        assert_eq!(streams.iter().map(|s| listed(s)).collect::<Vec<_>>(), ["a3 b1", "c1 b2", "c2 a2", "a1"]);
    }

    #[test]
    fn pieces_join_to_the_history_that_they_were_cut_from() {
        let text = "x".repeat(400_000);
        let whole = history("a", &[text.as_str(); 5]);
        let pieces = in_messages(whole.clone());
        assert_eq!(pieces.iter().map(|piece| piece.versions.len()).collect::<Vec<_>>(), [2, 2, 1]);
        assert!(History::joined(pieces).unwrap() == [whole]);
    }

    #[test]
    fn a_version_of_many_small_parts_fits_a_message_but_few_of_them_share_a_stream() {
        let mut whole = history("a", &[""; 20]);
        let parts = MessageContent::Parts(vec![Part::Text("x".into()); 20_000]);
        let chat = vec![ChatItem::Message(Message { content: parts, ..Message::new("user", "") })];
        whole
            .versions
            .iter_mut()
            .for_each(|version| version.definition.content = Content::Chat(chat.clone()));
        assert!(whole.versions[0].size() < MESSAGE_BYTES);
        assert_eq!(in_streams(vec![whole]).len(), 2);
    }

    #[test]
    fn a_number_given_twice_is_refused() {
        let error = History::joined(vec![history("a", &["x"]), history("a", &["y"])]).unwrap_err();
        assert_eq!(error.message(), r#"prompt: "a" has version 1 twice"#);
    }
}
