//! Whether writes and lists slow down as the data grows.
//!
//! A small case has a database of its own, or it would share the large one's indexes.

use cuebook_proto::v1;
use cuebook_tests::Api;

use crate::report::Target::AtMost;
use crate::report::{Samples, absolute, ratio};
use crate::rig::{PROMPT_BYTES, Rig, include, padded, save_all};

const REPEATS: usize = 101;

fn numbered(count: usize, text: &str) -> impl Iterator<Item = (String, String)> {
    (0..count).map(move |n| (format!("p/{n:06}"), text.to_owned()))
}

pub(crate) async fn long_history(rig: &Rig) {
    let small_rig = Rig::start().await;
    let (api, small, text) = (rig.server.api(), small_rig.server.api(), padded("", PROMPT_BYTES));
    for _ in 0..10_000 {
        api.create("long", &text, &["production"]).await;
    }
    for _ in 0..10 {
        for n in 0..REPEATS {
            small.create(&format!("short/{n}"), &text, &["production"]).await;
        }
    }
    tokio::join!(rig.settle(), small_rig.settle());
    let (mut long, mut short) = (Samples::default(), Samples::default());
    for n in 0..REPEATS {
        let saved = long.time(api.create("long", &text, &["production"])).await;
        assert_eq!(saved.prompt.unwrap().version as usize, 10_001 + n);
        short.time(small.create(&format!("short/{n}"), &text, &["production"])).await;
    }
    ratio("CreateVersion at 10,000 versions", long.median(), ("at 10", short.median()), "ms", AtMost(1.5));
}

pub(crate) async fn many_prompts(rig: &Rig) {
    let small_rig = Rig::start().await;
    let (large, small, text) = (rig.server.api(), small_rig.server.api(), padded("", PROMPT_BYTES));
    save_all(&small, numbered(1000, &text)).await;
    save_all(&large, numbered(100_000, &text)).await;
    tokio::join!(rig.settle(), small_rig.settle());
    let next_page = async |api: &Api, token: &mut String| {
        let request = v1::ListPromptsRequest { page_token: token.clone(), ..Default::default() };
        let page = api.authoring().list_prompts(request).await.unwrap().into_inner();
        assert_eq!(page.prompts.len(), 50);
        *token = page.next_page_token;
    };
    let (mut of_large, mut of_small) = (Samples::default(), Samples::default());
    let (mut large_token, mut small_token) = (String::new(), String::new());
    for _ in 0..10 * REPEATS {
        of_large.time(next_page(&large, &mut large_token)).await;
        of_small.time(next_page(&small, &mut small_token)).await;
    }
    ratio(
        "A list page among 100,000 prompts",
        of_large.median(),
        ("among 1,000", of_small.median()),
        "ms",
        AtMost(1.5),
    );
}

pub(crate) async fn many_dependents(rig: &Rig) {
    let mut projects = Vec::new();
    for count in [1000, 10_000] {
        let name = format!("child-{count}");
        let api = rig.server.api().new_project(&format!("of-{count}")).await;
        for text in ["one", "two"] {
            api.create(&name, text, &["production"]).await;
        }
        save_all(&api, numbered(count, &(padded("", PROMPT_BYTES) + &include(&name)))).await;
        projects.push((api, name, count, Samples::default()));
    }
    rig.settle().await;
    for version in [1, 2].into_iter().cycle().take(9) {
        for (api, name, count, samples) in &mut projects {
            let moved = samples.time(api.label(name, version, "production")).await;
            assert_eq!(moved.effects.unwrap().event_count as usize, *count + 2);
        }
    }
    let (thousand, ten_thousand) = (projects[0].3.median(), projects[1].3.median());
    absolute("Moving a label that 1,000 prompts include", thousand, "ms", AtMost(250.0));
    // Ten times the work, with a fifth more for noise.
    ratio("The same at 10,000", ten_thousand, ("at 1,000", thousand), "ms", AtMost(12.0));
}
