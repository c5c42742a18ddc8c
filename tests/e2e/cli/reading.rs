use cuebook_tests::Server;

use super::{INCLUDES_TONE, rows, words};

fn column(table: &str, index: usize) -> Vec<&str> {
    rows(table).iter().map(|row| row[index]).collect()
}

#[tokio::test]
async fn get_expands_includes_unless_asked_not_to() {
    let server = Server::start().await;
    let (api, cli) = (server.api(), server.cli());
    api.create("tone", "Be {{how}}.", &["production"]).await;
    let id = api.create("greet", INCLUDES_TONE, &["production"]).await.prompt.unwrap().id;

    assert_eq!(cli.ok(&["get", &id]).await, "Hi. Be {{how}}.");
    assert_eq!(cli.ok(&words("get greet --raw")).await, INCLUDES_TONE);
    assert_eq!(cli.json(&words("get greet")).await["graph"]["nodes"][1]["name"], "tone");
    cli.run(&words("compile greet")).await.failure(2, "how");
    cli.run(&words("compile greet --allow-missing")).await.failure(0, "left unfilled: how");
}

#[tokio::test]
async fn a_list_is_filtered_and_read_past_its_first_page() {
    let server = Server::start().await;
    let (api, cli) = (server.api(), server.cli());
    // Five of these can't share a reply.
    for name in ["a/1", "a/2", "a/3", "a/4", "a/5"] {
        api.create(name, &"x".repeat(1_000_000), &[]).await;
    }
    cli.ok(&words("create b refunds --label production --tag billing")).await;

    assert_eq!(column(&cli.ok(&["list"]).await, 0), ["a/1", "a/2", "a/3", "a/4", "a/5", "b"]);
    let limited = cli.run(&words("list a -n 2")).await;
    assert_eq!(
        (column(&limited.stdout, 0), limited.stderr.trim()),
        (vec!["a/1", "a/2"], "There are more than these 2.")
    );
    for line in ["list --label production", "list --tag billing", "list --search REFUNDS"] {
        assert_eq!(rows(&cli.ok(&words(line)).await)[0][..5], ["b", "text", "1", "production=1", "billing"]);
    }
}

#[tokio::test]
async fn the_audit_trail_says_who_moved_a_label() {
    let server = Server::start().await;
    let api = server.api();
    api.create("p", "one", &[]).await;
    let cli = api.new_key("deployer", cuebook_proto::v1::Role::Writer).await.cli();
    cli.ok(&words("label p@1 production --on-behalf-of Ada")).await;

    let moves = cli.ok(&words("changes p --label production --since 1h")).await;
    assert_eq!(rows(&moves).len(), 1);
    assert_eq!(rows(&moves)[0][2..], ["deployer for Ada", "p@1", "labels +production"]);
    assert_eq!(
        column(&cli.ok(&words("changes --oldest-first")).await, 4),
        ["created +latest", "labels +production"]
    );
    assert_eq!(cli.ok(&words("changes --until 2020-01-01")).await, "");
}
