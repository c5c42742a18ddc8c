//! Templates with logic in the editor and the playground.

use cuebook_core::content::Content;
use cuebook_core::definition::Definition;
use cuebook_tests::Server;

use super::{Visitor, page};

#[tokio::test]
async fn the_editor_warns_of_logic_in_plain_text_and_saves_and_keeps_the_syntax() {
    let server = Server::start().await;
    let visitor = Visitor::signed_in(&server.api()).await;
    let base = serde_json::to_string(&Definition::new(Content::Text(String::new()))).unwrap();
    let submit = async |action: &str, syntax: &str| {
        let text = "{% for city in cities %}{{ city | upper }};{% endfor %}";
        let fields = [("name", "p"), ("base", &base), ("expected", "0"), ("text", text), ("syntax", syntax)];
        visitor.post(&page(action, &[]), &fields).await.text().await.unwrap()
    };
    for action in ["edit/check", "edit/review"] {
        assert!(submit(action, "plain").await.contains("looks like Jinja"), "{action}");
        assert!(!submit(action, "jinja").await.contains("looks like Jinja"), "{action}");
    }
    submit("edit/save", "jinja").await;
    assert!(visitor.read(&page("edit", &[("name", "p")])).await.contains(r#"value="jinja" selected"#));

    let fields = [("input.cities", r#"["Lima", "Oslo"]"#)];
    let played = visitor.post(&page("playground", &[("name", "p")]), &fields).await.text().await.unwrap();
    assert!(played.contains("LIMA;OSLO;"), "{played}");
}
