//! The snapshot's format.

use cuebook_client::engine::{Image, Kept, Key, Settings};
use cuebook_core::PromptRef;
use cuebook_core::answer::Answer;
use cuebook_core::feed::{Position, Revision, Token};
use cuebook_proto::v1;
use uuid::Uuid;

use super::format::{Owner, Unusable, read, write};

/// [`sample`] as the first release wrote it. It must never be written anew.
const FIRST_RELEASE: &[u8] = include_bytes!("../../testdata/snapshot-1");

fn owner(key: &str, project: Option<&str>, urls: &[&str]) -> Owner {
    let settings = Settings { project: project.map(Into::into), ..Settings::new(String::new(), key.into()) };
    Owner::new(&settings, urls.iter().copied())
}

fn own() -> Owner {
    owner("key", None, &["unix:a", "unix:b"])
}

fn sample() -> Image {
    let id = |number| Uuid::from_u128(number).to_string();
    let at = |revision| Position { revision: Revision(revision), token: Token(-revision) };
    let version = v1::PromptVersion {
        id: id(1),
        prompt_id: id(2),
        project_id: id(3),
        name: "folder/名前".into(),
        version: 3,
        content: Some(v1::prompt_version::Content::Text("Hi {{who}}".into())),
        labels: vec!["3".into(), "latest".into()],
        config_json: r#"{"b":1,"a":9007199254740993}"#.into(),
        metadata_json: "{}".into(),
        create_time: Some(Default::default()),
        update_time: Some(Default::default()),
        ..Default::default()
    };
    let node = v1::GraphNode { id: id(1), name: version.name.clone(), version: 3, includes: Vec::new() };
    let arms = vec![v1::Arm { version: 2, weight: 10 }, v1::Arm { version: 3, weight: 90 }];
    let experiment =
        v1::ExperimentRouting { experiment_id: id(4), label: "latest".into(), arms, end_time: None };
    let raw = v1::ResolveResponse { prompt: Some(version), ..Default::default() };
    let composed = v1::ResolveResponse {
        graph: Some(v1::Graph { nodes: vec![node] }),
        experiment: Some(experiment),
        ..raw.clone()
    };
    let [raw, composed] = [raw, composed].map(|response| Answer::try_from(response).unwrap().prompt);
    let entries =
        [("3", true, &raw, 5, false), ("old", true, &raw, 6, true), ("latest", false, &composed, 7, false)];
    let prompts = entries.map(|(selector, raw, prompt, revision, void)| {
        let Ok(PromptRef::Named(target)) = format!("folder/名前@{selector}").parse() else {
            unreachable!()
        };
        Kept { key: Key { target, raw }, prompt: prompt.clone(), position: at(revision), void }
    });
    Image { cursor: Some(at(7)), refusal: None, prompts: prompts.into() }
}

fn written() -> Vec<u8> {
    let mut bytes = Vec::new();
    write(&mut bytes, &sample(), &own()).unwrap();
    bytes
}

#[test]
fn what_this_release_writes_and_what_the_first_wrote_open_whole() {
    for bytes in [&written(), FIRST_RELEASE] {
        let (mut image, expected) = (read(bytes, &own()).unwrap(), sample());
        image.prompts.sort_by_key(|kept| kept.position.revision);
        assert_eq!((image.cursor, image.prompts.len()), (expected.cursor, expected.prompts.len()));
        for (a, b) in image.prompts.iter().zip(&expected.prompts) {
            assert_eq!((&a.key, &**a.prompt, a.position, a.void), (&b.key, &**b.prompt, b.position, b.void));
        }
    }
}

#[test]
fn any_cut_or_changed_byte_is_noticed() {
    let bytes = written();
    for index in 0..bytes.len() {
        let mut changed = bytes.clone();
        changed[index] ^= 1;
        for damaged in [&changed, &bytes[..index]] {
            assert!(matches!(read(damaged, &own()), Err(Unusable::Damaged(_))), "at {index}");
        }
    }
}

#[test]
fn it_opens_only_for_its_key_its_project_and_one_of_its_addresses() {
    for other in [
        owner("other", None, &["unix:a"]),
        owner("key", Some("p"), &["unix:a"]),
        owner("key", None, &["unix:c"]),
    ] {
        assert!(matches!(read(&written(), &other), Err(Unusable::Foreign(_))));
    }
    assert!(read(&written(), &owner("key", None, &["unix:c", "unix:b"])).is_ok());
}
