use cuebook_tests::{Server, eventually};

use super::{rows, words};

#[tokio::test]
async fn a_new_key_is_printed_alone_and_works_until_it_is_revoked() {
    let server = Server::start().await;
    let cli = server.cli();
    let secret = cli.ok(&words("keys create app")).await;
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, &secret).unwrap();
    cli.env("CUEBOOK_API_KEY_FILE", file.path()).run(&["whoami"]).await.failure(2, "not both");
    let app = cli.env("CUEBOOK_API_KEY", "").env("CUEBOOK_API_KEY_FILE", file.path());
    assert_eq!(rows(&app.ok(&["whoami"]).await)[0][2..], ["default", "app", "reader"]);
    app.run(&words("create p x")).await.failure(6, "writer");
    assert!(!cli.ok(&words("keys list")).await.contains(secret.trim()));

    let twin = cli.json(&words("keys create app --role admin")).await;
    cli.run(&words("keys revoke app")).await.failure(2, "several keys");
    cli.ok(&["keys", "revoke", twin["key"]["id"].as_str().unwrap()]).await;
    cli.ok(&words("keys revoke app")).await;
    eventually("the key stops working", async || app.run(&["list"]).await.code == 6).await;
    assert_eq!(
        rows(&cli.ok(&["keys"]).await).len() + 2,
        rows(&cli.ok(&words("keys list --revoked")).await).len()
    );
}

#[tokio::test]
async fn a_project_sees_what_another_shares_with_it() {
    let server = Server::start().await;
    let cli = server.cli();
    cli.ok(&words("projects create search")).await;
    cli.ok(&words("create voice warm -l production")).await;
    let get = words("get voice --project search");

    cli.run(&get).await.failure(3, "voice");
    cli.ok(&words("share voice")).await;
    assert_eq!(cli.ok(&get).await, "warm");
    cli.run(&words("label voice@1 staging --project search")).await.failure(6, "voice");
    cli.ok(&words("unshare voice")).await;
    cli.run(&get).await.failure(3, "voice");

    cli.ok(&words("projects delete search")).await;
    assert_eq!(rows(&cli.ok(&["projects"]).await).len(), 1);
}

#[tokio::test]
async fn a_writer_cannot_move_a_label_while_it_is_protected() {
    let server = Server::start().await;
    let cli = server.cli();
    let writer = cli.env("CUEBOOK_API_KEY", cli.ok(&words("keys create ci --role writer")).await);
    writer.ok(&words("create p x")).await;

    cli.ok(&words("protect production")).await;
    assert_eq!(cli.ok(&["protect"]).await, "production\n");
    writer.run(&words("label p@1 production")).await.failure(6, "production");
    cli.ok(&words("protect --remove production")).await;
    writer.ok(&words("label p@1 production")).await;
}
