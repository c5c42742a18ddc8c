//! Signing in, and what ends a session or refuses a form.

use cuebook_proto::v1;
use cuebook_tests::{BOOTSTRAP_KEY, Server, within_deadline};
use reqwest::header::{CONTENT_SECURITY_POLICY, SET_COOKIE};
use reqwest::{Method, Response, StatusCode};

use super::{Visitor, location, page};

async fn wait_for_end(mut stream: Response) {
    within_deadline("the stream ends", async { while let Ok(Some(_)) = stream.chunk().await {} }).await;
}

#[tokio::test]
async fn a_session_works_on_every_replica_and_dies_with_its_key() {
    let server = Server::start().await;
    let replica = server.replica().await;
    let writer = server.api().new_key("ada", v1::Role::Writer).await;
    let visitor = Visitor { url: replica.url(), ..Visitor::signed_in(&writer).await };
    assert!(visitor.read(&page("prompts", &[])).await.contains("ada"));

    let mut stream = visitor.get(&page("changes", &[])).await;
    writer.create("p", "one", &[]).await;
    let told = async { while !stream.chunk().await.unwrap().unwrap().starts_with(b"data: changed") {} };
    within_deadline("the page is told of the change", told).await;

    let keys =
        server.api().admin().list_keys(v1::ListKeysRequest::default()).await.unwrap().into_inner().keys;
    let id = keys.into_iter().find(|key| key.name == "ada").unwrap().id;
    server.api().admin().revoke_key(v1::RevokeKeyRequest { id }).await.unwrap();
    wait_for_end(stream).await;
    assert!(location(&visitor.get(&page("prompts", &[])).await).starts_with("/console/sign-in?next="));
}

#[tokio::test]
async fn signing_out_expiry_and_shutdown_each_end_a_stream() {
    let mut server = Server::builder().env("CUEBOOK_HEARTBEAT_INTERVAL", "100ms").start().await;
    let open = async || {
        let visitor = Visitor::signed_in(&server.api()).await;
        let stream = visitor.get(&page("changes", &[])).await;
        assert_eq!(stream.status(), StatusCode::OK);
        (visitor, stream)
    };
    let ((leaver, leavers_stream), (stayer, stayers_stream)) = (open().await, open().await);
    leaver.post("/console/sign-out", &[]).await;
    wait_for_end(leavers_stream).await;
    assert!(!leaver.is_signed_in().await && stayer.is_signed_in().await);

    let database = server.database().connect().await;
    database.batch_execute("UPDATE console_sessions SET expires_at = now()").await.unwrap();
    wait_for_end(stayers_stream).await;
    assert!(!stayer.is_signed_in().await);

    let (_, stream) = open().await;
    assert_eq!(
        database.query("TABLE console_sessions", &[]).await.unwrap().len(),
        1,
        "expired rows are dropped"
    );
    assert!(server.terminate().await.success());
    wait_for_end(stream).await;
}

#[tokio::test]
async fn the_cookie_is_guarded_and_neither_it_nor_the_key_is_stored() {
    let server = Server::start().await;
    let mut visitor = Visitor::new(&server.url()).await;
    let refused = visitor.post("/console/sign-in", &[("key", "not-a-key-of-this-registry")]).await;
    assert_eq!((refused.status(), refused.headers().get(SET_COOKIE)), (StatusCode::UNAUTHORIZED, None));
    let policy = refused.headers()[CONTENT_SECURITY_POLICY].to_str().unwrap();
    assert!(policy.starts_with("default-src 'none'") && !policy.contains("unsafe"), "{policy}");

    let response = visitor.post("/console/sign-in", &[("key", &format!(" {BOOTSTRAP_KEY}\n"))]).await;
    let cookie = response.headers()[SET_COOKIE].to_str().unwrap();
    assert!(cookie.ends_with("; Path=/; HttpOnly; SameSite=Lax; Max-Age=43200"), "{cookie}");
    visitor.keep_cookies(&response);
    let row =
        server.database().connect().await.query_one("SELECT s::text FROM console_sessions s", &[]).await;
    let stored = row.unwrap().get::<_, String>(0) + &server.logs();
    assert!(!stored.contains(&visitor.cookies["cuebook_session"]) && !stored.contains(BOOTSTRAP_KEY));

    visitor.cookies.insert("__Host-cuebook_csrf".into(), visitor.cookies["cuebook_csrf"].clone());
    let proxied =
        visitor.form("/console/sign-in", &[("key", BOOTSTRAP_KEY)]).header("x-forwarded-proto", "https");
    let response = proxied.send().await.unwrap();
    let cookie = response.headers()[SET_COOKIE].to_str().unwrap();
    assert!(cookie.starts_with("__Host-cuebook_session=") && cookie.contains("; Secure"), "{cookie}");
}

#[tokio::test]
async fn every_form_needs_its_token_and_our_own_origin() {
    let server = Server::start().await;
    server.api().create("p", "one", &["production"]).await;
    let visitor = Visitor::signed_in(&server.api()).await;
    let pages = ["tags", "confirm", "experiments", "playground", "edit/check", "edit/review", "edit/save"];
    let paths = pages.map(|name| page(name, &[("name", "p"), ("do", "delete")]));
    for path in paths.iter().map(String::as_str).chain(["/console/sign-in", "/console/sign-out"]) {
        let key = [("key", BOOTSTRAP_KEY)];
        for request in [
            visitor.request(Method::POST, path).form(&key),
            visitor.request(Method::POST, path).form(&[key[0], ("csrf", "guessed")]),
            visitor.form(path, &key).header("sec-fetch-site", "same-site"),
            visitor.form(path, &key).header("origin", "http://elsewhere.example"),
        ] {
            assert_eq!(request.send().await.unwrap().status(), StatusCode::FORBIDDEN, "{path}");
        }
    }
    assert_eq!(server.api().text("p").await, "one");
    let own = visitor.form(&paths[1], &[]).header("origin", server.url()).send().await.unwrap();
    assert_eq!(own.status(), StatusCode::SEE_OTHER);
    assert!(server.api().resolve("p").await.is_err());
}

#[tokio::test]
async fn signing_in_leads_back_to_the_page_and_never_out_of_the_console() {
    let server = Server::start().await;
    let visitor = Visitor::new(&server.url()).await;
    let wanted = page("versions", &[("name", "a/b..c?")]);
    let sent_to =
        reqwest::Url::parse(&format!("{}{}", server.url(), location(&visitor.get(&wanted).await))).unwrap();
    assert_eq!(sent_to.query_pairs().next().unwrap().1, wanted);

    let lands = async |next: &str| {
        location(&visitor.post("/console/sign-in", &[("key", BOOTSTRAP_KEY), ("next", next)]).await)
            .to_owned()
    };
    assert_eq!(lands(&wanted).await, wanted);
    for next in [
        "https://elsewhere.example",
        "//elsewhere.example",
        "/\\elsewhere",
        "/console/p/../../x",
        "/console/p/\r\nx",
    ] {
        assert_eq!(lands(next).await, "/console", "{next:?}");
    }
}
