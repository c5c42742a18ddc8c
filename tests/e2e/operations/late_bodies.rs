//! Requests whose key is revoked between their headers and their body.

use cuebook_proto::v1::{self, Role};
use cuebook_tests::{Api, Server, within_deadline};
use futures_util::future::join_all;
use prost::Message;
use reqwest::header::{COOKIE, SET_COOKIE};
use tokio::io::{AsyncBufReadExt, AsyncWriteExt, BufReader};
use tokio::net::TcpStream;

/// A request whose headers the server has accepted, and whose body it waits for.
struct HalfSent {
    socket: BufReader<TcpStream>,
    body: Vec<u8>,
}

impl HalfSent {
    async fn begin(server: &Server, route: &str, headers: &str, body: &[u8]) -> Self {
        let mut socket = BufReader::new(TcpStream::connect(server.address()).await.unwrap());
        let length = body.len();
        let head = format!(
            "{route} HTTP/1.1\r\nhost: x\r\nexpect: 100-continue\r\ncontent-length: {length}\r\n{headers}\r\n\r\n"
        );
        socket.write_all(head.as_bytes()).await.unwrap();
        let mut request = Self { socket, body: body.into() };
        // The server says this when it starts to read the body, so any earlier check of the key has passed.
        assert_eq!(request.reply_head().await, "HTTP/1.1 100 Continue\r\n\r\n", "{route}");
        request
    }

    async fn finish(mut self) -> String {
        // An upload is refused as soon as its key is revoked, so the server may have hung up.
        let _ = self.socket.write_all(&self.body).await;
        self.reply_head().await
    }

    async fn reply_head(&mut self) -> String {
        let mut head = String::new();
        while !head.ends_with("\r\n\r\n") {
            let read = within_deadline("the server answers", self.socket.read_line(&mut head)).await;
            assert_ne!(read.unwrap(), 0, "the server hung up after {head:?}");
        }
        head
    }
}

/// Signs in to the console. The forms' token is `t`.
async fn cookies_of(api: &Api) -> String {
    let client = reqwest::Client::builder().no_proxy().redirect(reqwest::redirect::Policy::none());
    let request = client.build().unwrap().post(format!("{}/console/sign-in", api.url()));
    let request = request.header(COOKIE, "cuebook_csrf=t").form(&[("csrf", "t"), ("key", api.key())]);
    let response = request.send().await.unwrap();
    let session = response.headers()[SET_COOKIE].to_str().unwrap().split(';').next().unwrap();
    format!("cookie: cuebook_csrf=t; {session}")
}

fn grpc_frame(message: &impl Message) -> Vec<u8> {
    let bytes = message.encode_to_vec();
    [&[0][..], &u32::try_from(bytes.len()).unwrap().to_be_bytes(), &bytes].concat()
}

#[tokio::test]
async fn a_body_that_arrives_after_its_key_was_revoked_is_refused_on_every_route() {
    let server = Server::start().await;
    let api = server.api();
    api.create("p", "first", &["production"]).await;
    api.create("p", "second", &[]).await;
    let leaver = api.new_key("leaver", Role::Admin).await;
    let json = format!("authorization: Bearer {}\r\ncontent-type: application/json", leaver.key());
    let grpc = format!("authorization: Bearer {}\r\ncontent-type: application/grpc", leaver.key());
    let cookies = cookies_of(&leaver).await;

    let version = br#"{"name":"p","prompt":"late","labels":["production"]}"#;
    let commit = v1::apply_changes_request::Kind::Commit(Default::default());
    let push = grpc_frame(&v1::ApplyChangesRequest { kind: Some(commit) });
    let commit = v1::import_versions_request::Kind::Commit(Default::default());
    let import = grpc_frame(&v1::ImportVersionsRequest { kind: Some(commit) });
    let empty = grpc_frame(&());
    let (unauthorized, unauthenticated) = ("HTTP/1.1 401 ", "grpc-status: 16\r\n");
    let routes: [(&str, &str, &[u8], &str); 11] = [
        ("POST /api/public/v2/prompts", &json, version, unauthorized),
        ("POST /api/public/prompts", &json, version, unauthorized),
        (
            "PATCH /api/public/v2/prompts/p/versions/2",
            &json,
            br#"{"newLabels":["production"]}"#,
            unauthorized,
        ),
        ("POST /v1/traces", &json, b"{}", unauthorized),
        ("POST /api/public/otel/v1/traces", &json, b"{}", unauthorized),
        ("POST /console/p/default/tags?name=p", &cookies, b"csrf=t&tags=late", unauthorized),
        ("POST /console/p/default/edit/check", &cookies, b"csrf=t", unauthorized),
        ("POST /cuebook.v1.AuthoringService/ListPrompts", &grpc, &empty, unauthenticated),
        ("POST /opentelemetry.proto.collector.trace.v1.TraceService/Export", &grpc, &empty, unauthenticated),
        ("POST /cuebook.v1.TransferService/ApplyChanges", &grpc, &push, unauthenticated),
        ("POST /cuebook.v1.TransferService/ImportVersions", &grpc, &import, unauthenticated),
    ];
    let waiting =
        join_all(routes.map(|(route, headers, body, _)| HalfSent::begin(&server, route, headers, body)))
            .await;

    let keys = api.admin().list_keys(v1::ListKeysRequest::default()).await.unwrap().into_inner().keys;
    let id = keys.into_iter().find(|key| key.name == "leaver").unwrap().id;
    api.admin().revoke_key(v1::RevokeKeyRequest { id }).await.unwrap();

    for (request, (route, _, _, refusal)) in waiting.into_iter().zip(routes) {
        let reply = request.finish().await;
        assert!(reply.contains(refusal), "{route}: {reply}");
    }
    let deployed = api.resolve("p@production").await.unwrap().prompt.unwrap();
    assert_eq!((deployed.version, deployed.tags), (1, Vec::new()));
}
