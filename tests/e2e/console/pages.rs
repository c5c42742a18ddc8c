//! What pages show, and to whom.

use cuebook_proto::v1;
use cuebook_tests::Server;
use reqwest::StatusCode;

use super::{Visitor, location, page};

const TABS: [&str; 6] = ["versions", "diff", "traffic", "calls", "experiments", "playground"];

/// The values of an attribute, as a browser reads them.
fn attributes(html: &str, opening: &str) -> Vec<String> {
    html.split(opening).skip(1).map(|rest| rest.split('"').next().unwrap().replace("&#38;", "&")).collect()
}

#[tokio::test]
async fn any_name_survives_the_link_from_the_list_and_opens_every_tab() {
    let server = Server::start().await;
    let names =
        ["a/b", "a%2Fb", "a b", "a+b", "what?", "c#", "a&name=b", "diff", "edit/save", "a\\..\\b", "名前@3"];
    for (i, name) in names.iter().enumerate() {
        server.api().create(name, &format!("text of number {i}."), &[]).await;
    }
    let visitor = Visitor::signed_in(&server.api()).await;
    let links = attributes(&visitor.read(&page("prompts", &[])).await, "class=\"name\" href=\"");
    for (i, name) in names.iter().enumerate() {
        let link = page("versions", &[("name", name)]);
        assert!(links.contains(&link), "{link} is not in {links:?}");
        assert!(visitor.read(&link).await.contains(&format!("text of number {i}.")), "{name}");
        for tab in TABS.iter().chain(&["edit"]) {
            visitor.read(&page(tab, &[("name", name)])).await;
        }
    }
}

#[tokio::test]
async fn the_list_pages_and_narrows_by_folder_label_and_words() {
    let server = Server::start().await;
    for i in 0..52 {
        server.api().create(&format!("bulk/p{i:02}"), "filler", &[]).await;
    }
    server.api().create("équipe/deep/one", "a needle", &["staging"]).await;
    let visitor = Visitor::signed_in(&server.api()).await;
    let count = async |path: &str| visitor.read(path).await.matches("class=\"name\"").count();

    let first = visitor.read(&page("prompts", &[])).await;
    assert_eq!(first.matches("class=\"name\"").count(), 50);
    assert!(first.contains("<bdi>bulk</bdi> <span>52</span>"), "a folder's count covers every page");
    assert_eq!(count(&attributes(&first, "rel=\"next\" href=\"")[0]).await, 3);
    for filter in [("folder", "équipe"), ("label", "staging"), ("q", "NEEDLE")] {
        assert_eq!(count(&page("prompts", &[filter])).await, 1, "{filter:?}");
    }
    assert!(
        visitor
            .read(&page("prompts", &[("folder", "équipe")]))
            .await
            .contains("<bdi>deep</bdi> <span>1</span>")
    );
    assert!(visitor.read(&page("prompts", &[("tag", "none")])).await.contains("No prompts match"));
}

#[tokio::test]
async fn a_key_sees_only_the_controls_and_the_projects_that_it_may_use() {
    let provider = cuebook_tests::provider::MockProvider::start().await;
    let server = provider.server().start().await;
    let admin = server.api();
    admin.create("p", "one", &["production"]).await;
    admin.create("p", "two", &["staging"]).await;
    admin.new_project("other").await.create("secret", "theirs", &[]).await;
    let protect = v1::UpdateProtectedLabelsRequest { add: vec!["production".into()], remove: Vec::new() };
    admin.admin().update_protected_labels(protect).await.unwrap();
    let reader = Visitor::signed_in(&admin.new_key("r", v1::Role::Reader).await).await;
    let writer = Visitor::signed_in(&admin.new_key("w", v1::Role::Writer).await).await;
    let admin_visitor = Visitor::signed_in(&admin).await;

    for (tab, control) in [("playground", "name=\"run\""), ("experiments", "Start experiment")] {
        assert!(writer.read(&page(tab, &[("name", "p")])).await.contains(control), "{tab}");
    }
    for tab in TABS.iter().chain(&["prompts"]) {
        let path = page(tab, &[("name", "p")]);
        assert!(writer.read(&path).await.contains("/edit"), "{tab}");
        let html = reader.read(&path).await;
        for control in ["/edit", "/confirm", "/tags", "Start experiment", "name=\"run\"", "/p/other"] {
            assert!(!html.contains(control), "a reader sees {control} on {tab}");
        }
    }
    let promote =
        page("confirm", &[("name", "p"), ("do", "label"), ("version", "2"), ("label", "production")]);
    for visitor in [&reader, &writer] {
        assert!(!visitor.read(&page("versions", &[("name", "p")])).await.contains("Promote"));
        assert_eq!(visitor.post(&promote, &[]).await.status(), StatusCode::FORBIDDEN);
        assert_eq!(visitor.get("/console/p/other/prompts").await.status(), StatusCode::NOT_FOUND);
    }
    assert_eq!(admin.text("p").await, "one");
    assert!(admin_visitor.read(&page("versions", &[("name", "p")])).await.contains("Promote"));
    assert!(admin_visitor.read("/console/p/other/prompts").await.contains("secret"));
}

#[tokio::test]
async fn a_move_shows_its_dependents_first_and_is_shown_again_if_the_prompt_has_changed() {
    let server = Server::start().await;
    let api = server.api();
    api.create("tone", "be kind", &["production"]).await;
    api.create("tone", "be brief", &[]).await;
    api.create("parent", "@@@langfusePrompt:name=tone|label=production@@@", &["production"]).await;
    let visitor = Visitor::signed_in(&api).await;
    let path =
        page("confirm", &[("name", "tone"), ("do", "label"), ("version", "2"), ("label", "production")]);
    let html = visitor.read(&path).await;
    assert!(html.contains("<mark>brief</mark>") && html.contains("changes through tone"), "{html}");
    assert_eq!(api.text("parent").await, "be kind");

    api.create("tone", "be loud", &["production"]).await;
    let etag = |html: &str| attributes(html, "name=\"etag\" value=\"").remove(0);
    let stale = visitor.post(&path, &[("etag", &etag(&html))]).await;
    assert_eq!(stale.status(), StatusCode::CONFLICT);
    let html = stale.text().await.unwrap();
    assert!(html.contains("<mark>loud</mark>") && html.contains("changed while you were looking"), "{html}");
    let done = visitor.post(&path, &[("etag", &etag(&html))]).await;
    assert_eq!(location(&done), page("versions", &[("name", "tone"), ("version", "2")]));
    assert_eq!(api.text("parent").await, "be brief");

    let refused = visitor.read(&page("confirm", &[("name", "tone"), ("do", "delete")])).await;
    assert!(refused.contains("parent") && !refused.contains(">Delete</button>"), "{refused}");
}

#[tokio::test]
async fn tags_are_changed_unless_the_page_is_out_of_date() {
    let server = Server::start().await;
    let etag = server.api().create("p", "one", &["production"]).await.prompt.unwrap().etag;
    let visitor = Visitor::signed_in(&server.api()).await;
    let path = page("tags", &[("name", "p")]);
    visitor.post(&path, &[("etag", &etag), ("tags", "a, b\r\n\r\nc")]).await;
    let stale = visitor.post(&path, &[("etag", &etag), ("tags", "late")]).await;
    assert!(stale.text().await.unwrap().contains("reload the page"));
    assert_eq!(server.api().resolve("p").await.unwrap().prompt.unwrap().tags, ["a, b", "c"]);
}

#[tokio::test]
async fn a_deleted_prompt_can_be_found_and_restored() {
    let server = Server::start().await;
    server.api().create("p", "kept", &["production"]).await;
    let visitor = Visitor::signed_in(&server.api()).await;
    visitor.post(&page("confirm", &[("name", "p"), ("do", "delete"), ("version", "1")]), &[]).await;
    assert!(visitor.read(&page("prompts", &[])).await.contains("No prompts yet"));
    assert!(visitor.read(&page("prompts", &[("deleted", "1")])).await.contains("Restore"));
    let restore = page("confirm", &[("name", "p"), ("do", "restore")]);
    assert!(visitor.read(&restore).await.contains("v1 is restored"));
    visitor.post(&restore, &[]).await;
    assert_eq!(server.api().text("p@1").await, "kept");
}

#[tokio::test]
async fn a_wrong_value_in_any_field_of_any_page_is_never_our_failure() {
    let server = Server::start().await;
    server.api().create("p", "one", &["production"]).await;
    let visitor = Visitor::signed_in(&server.api()).await;
    let pages = [
        ("prompts", "folder label tag q page"),
        ("versions", "name version label page trail"),
        ("diff", "from to"),
        ("traffic", "hours"),
        ("calls", "hours baseline version versions"),
        ("experiments", "id page"),
        ("playground", "version against"),
        ("confirm", "do version label"),
        ("edit", "version"),
        ("edit/includes", "q"),
    ];
    for (name, fields) in pages {
        for (field, value) in
            fields.split(' ').flat_map(|field| ["\0", "-1", "2147483647"].map(|it| (field, it)))
        {
            let query = [(field, value), ("name", "p"), ("do", "label"), ("version", "1"), ("label", "a")];
            let status = visitor.get(&page(name, &query)).await.status();
            assert!(!status.is_server_error(), "{name} with {field}={value:?}: {status}");
        }
    }
    for path in ["/console/p/%00/prompts", "/console/p/default/nothing", "/console/assets/nothing"] {
        assert_eq!(visitor.get(path).await.status(), StatusCode::NOT_FOUND, "{path}");
    }
    let html = visitor.get(&page("diff", &[("name", "p"), ("to", "x")])).await.text().await.unwrap();
    assert!(html.contains("to: ") && html.contains("is not a version number"), "{html}");
}

#[tokio::test]
async fn what_a_call_was_recorded_with_stays_text() {
    const MARKUP: &str = "<i>x</i>";
    let server = Server::start().await;
    let api = server.api();
    api.create("p", "one", &[]).await;
    let call = serde_json::json!({"id": MARKUP, "prompt": "p@1", "latency_ms": 1, "model": MARKUP, "subject": MARKUP});
    crate::rpc::Rpc::ok(&api, "RecordCalls", serde_json::json!({"calls": [call]})).await;
    let html = Visitor::signed_in(&api).await.read(&page("calls", &[("name", "p"), ("version", "1")])).await;
    assert!(
        !html.contains(MARKUP) && (html.contains("&#60;i&#62;x") || html.contains("&lt;i&gt;x")),
        "{html}"
    );
}

#[tokio::test]
async fn the_editor_shows_a_label_again_if_someone_moved_it_after_the_review() {
    let server = Server::start().await;
    let api = server.api();
    api.create("p", "kind", &["production"]).await;
    api.create("p", "loud", &[]).await;
    let visitor = Visitor::signed_in(&api).await;
    let save = async |html: &str| {
        let reviewed =
            |field| attributes(html, &format!("name=\"{field}\" value=\"")).pop().unwrap_or_default();
        let (labels, etag) = (reviewed("reviewed_labels"), reviewed("reviewed_etag"));
        let draft =
            [("name", "p"), ("base", r#"{"content":{"text":""}}"#), ("text", "brief"), ("expected", "2")];
        let release = [("labels", "production"), ("reviewed_labels", &labels), ("reviewed_etag", &etag)];
        visitor.post(&page("edit/save", &[]), &[&draft[..], &release].concat()).await.text().await.unwrap()
    };
    let first = save("").await;
    assert!(first.contains("production now: v1"), "{first}");
    api.label("p", 2, "production").await;
    let second = save(&first).await;
    assert!(second.contains("production now: v2") && second.contains("Not saved"), "{second}");
    assert_eq!(api.text("p").await, "loud");
    save(&second).await;
    assert_eq!(api.text("p").await, "brief");
}

#[tokio::test]
async fn a_part_is_offered_for_including_although_pages_of_prompts_mention_it() {
    let server = Server::start().await;
    let api = server.api();
    for i in 0..201 {
        api.create(&format!("a{i}"), "Mind your tone", &[]).await;
    }
    api.create("parts/tone", "", &[]).await;
    let offers = Visitor::signed_in(&api).await.read(&page("edit/includes", &[("q", "tone")])).await;
    assert!(offers.contains("name=parts/tone|version=1"), "{offers}");
}

#[tokio::test]
async fn older_versions_open_from_a_deleted_one() {
    let server = Server::start().await;
    let api = server.api();
    for _ in 0..101 {
        api.create("p", "", &[]).await;
    }
    api.cli().ok(&["delete", "p@101"]).await;
    let visitor = Visitor::signed_in(&api).await;
    let html = visitor.read(&page("versions", &[("name", "p"), ("version", "101")])).await;
    let (before, _) = html.split_once("Older versions").unwrap();
    visitor.read(&attributes(before, "href=\"").pop().unwrap()).await;
}
