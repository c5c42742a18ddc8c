//! Every limit at its value, one past it and far past it, on a server whose memory and time are capped.

use std::time::Duration;

use cuebook_tests::{Server, reason};
use serde_json::{Value, json};
use tonic::Code;

use crate::rpc::{Rpc, include};

const KIB: usize = 1024;
const MIB: usize = 1024 * KIB;

/// Far more than any of these needs, and far less than work that grows with the square of its input would.
const TIME_CAP: Duration = Duration::from_secs(30);
const MEMORY_CAP: usize = 300 * MIB;

struct Limit<'a> {
    what: &'static str,
    rpc: &'static str,
    at: usize,
    /// As far past it as a request message allows, so that this limit is the one that is met.
    far: usize,
    request: &'a dyn Fn(usize) -> Value,
}

struct Capped(Server);

impl Capped {
    async fn start() -> Self {
        let mut server = Server::start().await;
        server.process().cap_address_space(8 * 1024 * MIB);
        Self(server)
    }

    async fn call(&mut self, what: &str, rpc: &str, request: Value) -> tonic::Result<Value> {
        let api = self.0.api();
        let reply = tokio::time::timeout(TIME_CAP, api.call(rpc, request)).await;
        let peak = self.0.process().peak_resident_bytes();
        assert!(peak < MEMORY_CAP, "{what}: the server grew to {peak} bytes");
        reply.unwrap_or_else(|_| panic!("{what}: no answer in time"))
    }

    async fn save(&mut self, name: &str, text: &str) -> tonic::Result<Value> {
        self.call(name, "CreateVersion", json!({"name": name, "text": text, "labels": ["production"]})).await
    }

    async fn try_limit(&mut self, Limit { what, rpc, at, far, request }: Limit<'_>) {
        self.call(what, rpc, request(at)).await.unwrap_or_else(|status| panic!("{what}: {status}"));
        for size in [at + 1, far] {
            let Err(status) = self.call(what, rpc, request(size)).await else {
                panic!("{what}: {size} was accepted")
            };
            assert!(
                ["LIMIT_EXCEEDED", "COMPOSED_TOO_LARGE"].contains(&&*reason(&status)),
                "{what}: {status}"
            );
            assert!(status.message().contains(&at.to_string()), "{what}: {status}");
        }
    }
}

/// Exactly `bytes` of as many different variables as fit.
fn variables(bytes: usize) -> String {
    let dense: String = (0..bytes / 11).map(|i| format!("{{{{v{i:06}}}}}")).collect();
    dense + &".".repeat(bytes % 11)
}

/// Exactly `bytes` of JSON with as many values as fit.
fn zeros(bytes: usize) -> String {
    format!("[{}{}]", "0,".repeat((bytes - 3) / 2), "1".repeat(1 + (bytes - 3) % 2))
}

fn nested(depth: usize) -> String {
    "[".repeat(depth) + &"]".repeat(depth)
}

fn words(count: usize) -> Vec<String> {
    (0..count).map(|i| format!("w{i}")).collect()
}

#[tokio::test]
async fn each_limit_on_a_version_takes_what_is_at_it_and_names_itself_past_it() {
    let mut server = Capped::start().await;
    let with = |field: &str, value: Value| json!({"name": "p", "text": "", field: value});
    let chat = |n| json!({"name": "c", "chat": {"messages": vec![json!({"role": "u", "content": "x"}); n]}});
    let limits: [(_, _, _, &dyn Fn(usize) -> Value); 11] = [
        ("a name", 255, MIB, &|n| with("name", json!("é".repeat(n)))),
        ("a template", MIB, 4 * MIB - KIB, &|n| with("text", json!("x".repeat(n)))),
        ("a template of braces", MIB, 4 * MIB - KIB, &|n| with("text", json!("{".repeat(n)))),
        ("a config", 256 * KIB, 4 * MIB - KIB, &|n| with("config_json", json!(zeros(n)))),
        ("metadata", 256 * KIB, 4 * MIB - KIB, &|n| with("metadata_json", json!(zeros(n)))),
        ("a config's depth", 64, 128 * KIB, &|n| with("config_json", json!(nested(n)))),
        ("metadata's depth", 64, 128 * KIB, &|n| with("metadata_json", json!(nested(n)))),
        ("a commit message", 500, MIB, &|n| with("commit_message", json!("é".repeat(n)))),
        ("messages", 1000, 80_000, &chat),
        ("labels", 100, 200_000, &|n| with("labels", json!(words(n)))),
        ("tags", 100, 200_000, &|n| with("tags", json!({"values": words(n)}))),
    ];
    for (what, at, far, request) in limits {
        server.try_limit(Limit { what, rpc: "CreateVersion", at, far, request }).await;
    }
}

#[tokio::test]
async fn each_limit_on_a_request_takes_what_is_at_it_and_names_itself_past_it() {
    let mut server = Capped::start().await;
    server.save("p", "{{x}}").await.unwrap();
    let refs = |n| json!({"refs": vec![json!({"name": "p"}); n]});
    let calls = |n| json!({"calls": Vec::from_iter(words(n).iter().map(|id| json!({"id": id, "prompt": "p@1", "latency_ms": 1})))});
    let depth = |n| json!({"ref": {"name": "p"}, "variables_json": format!(r#"{{"x":{}}}"#, nested(n))});
    // All but the unused value takes 29 bytes on the wire.
    let message =
        |n: usize| json!({"ref": {"name": "p"}, "variables": {"x": "valu", "y": "v".repeat(n - 29)}});
    for limit in [
        Limit { what: "references", rpc: "BatchResolve", at: 500, far: 100_000, request: &refs },
        Limit { what: "calls", rpc: "RecordCalls", at: 5000, far: 80_000, request: &calls },
        Limit { what: "a variable's depth", rpc: "Compile", at: 64, far: MIB, request: &depth },
        Limit { what: "a message", rpc: "Compile", at: 4 * MIB, far: 64 * MIB, request: &message },
    ] {
        server.try_limit(limit).await;
    }
}

#[tokio::test]
async fn what_a_small_request_would_expand_to_is_limited_before_it_is_built() {
    let mut server = Capped::start().await;
    server.save("kib", &"x".repeat(KIB)).await.unwrap();
    server.save("mib", &include("kib@1").repeat(KIB)).await.unwrap();
    let composed = |n| json!({"name": "p", "text": include("mib@1").repeat(n / MIB) + &"x".repeat(n % MIB)});
    let (what, rpc) = ("a composed prompt", "CreateVersion");
    server.try_limit(Limit { what, rpc, at: 2 * MIB, far: 20_000 * MIB, request: &composed }).await;
    let read = server.call(what, "Resolve", json!({"ref": {"short": "p@1"}})).await.unwrap();
    assert_eq!(read["prompt"]["text"].as_str().unwrap().len(), 2 * MIB);

    server.save("t", &("{{x}}".repeat(48 * KIB) + "{{rest}}")).await.unwrap();
    let compiled = |n: usize| {
        let [x, rest] = [n / (48 * KIB), n % (48 * KIB)].map(|length| "v".repeat(length));
        json!({"ref": {"name": "t"}, "variables": {"x": x, "rest": rest}})
    };
    let (what, rpc) = ("a compiled prompt", "Compile");
    server.try_limit(Limit { what, rpc, at: 3 * MIB, far: 100_000 * MIB, request: &compiled }).await;
}

#[tokio::test]
async fn the_largest_template_is_saved_and_compiled_although_it_is_all_variables() {
    let mut server = Capped::start().await;
    let text = variables(MIB);
    server.save("p", &text).await.unwrap();
    let request = json!({"ref": {"name": "p"}, "allow_missing": true});
    assert!(server.call("variables", "Compile", request).await.unwrap()["text"] == text);
}

#[tokio::test]
async fn a_chain_holds_five_prompts_and_a_zero_byte_is_refused_by_its_field() {
    let mut server = Capped::start().await;
    server.save("1", "x").await.unwrap();
    for level in 2..=6 {
        let saved = server.save(&level.to_string(), &include(&format!("{}@1", level - 1))).await;
        assert_eq!(saved.err().map(|status| status.code()), (level == 6).then_some(Code::FailedPrecondition));
    }
    let status = server.save("zeros", &"\0".repeat(MIB)).await.unwrap_err();
    assert!(status.message().starts_with("text: ") && status.message().contains("U+0000"), "{status}");
}
