//! Templates, Compile, and a prompt's contract. Requests are written as grpcurl takes them.

mod demonstrations;
mod inputs;
mod limits;
mod logic;
mod request_body;
mod templates;
mod writing;

use cuebook_proto::{DESCRIPTORS, v1};
use cuebook_tests::{Api, Server};
use prost_reflect::{DescriptorPool, DynamicMessage};
use serde_json::{Value, json};
use tonic::{Code, Status};
use tonic_types::StatusExt;

/// A server on which a test saves versions of `p` and compiles the latest.
struct Registry {
    api: Api,
    server: Server,
}

impl Registry {
    async fn start() -> Self {
        let server = Server::start().await;
        Self { api: server.api(), server }
    }

    async fn try_save(&self, request: Value) -> Result<v1::PromptVersion, Status> {
        let mut request: v1::CreateVersionRequest = message("CreateVersionRequest", request);
        if request.name.is_empty() {
            request.name = "p".into();
        }
        Ok(self.api.authoring().create_version(request).await?.into_inner().prompt.unwrap())
    }

    async fn save(&self, request: Value) -> v1::PromptVersion {
        self.try_save(request).await.unwrap()
    }

    async fn resolved(&self) -> v1::PromptVersion {
        self.api.resolve("p@latest").await.unwrap().prompt.unwrap()
    }

    async fn compile(&self, request: Value) -> Result<v1::CompileResponse, Status> {
        let mut request: v1::CompileRequest = message("CompileRequest", request);
        request.r#ref = request.r#ref.or(cuebook_tests::short("p@latest"));
        Ok(self.api.resolver().compile(request).await?.into_inner())
    }

    async fn text(&self, request: Value) -> String {
        match self.compile(request).await.unwrap().content {
            Some(v1::compile_response::Content::Text(text)) => text,
            other => panic!("not a text: {other:?}"),
        }
    }

    async fn body(&self, mut request: Value) -> Value {
        request["include_request_body"] = json!(true);
        serde_json::from_str(&self.compile(request).await.unwrap().request_body_json).unwrap()
    }

    /// The compiled messages as `role: content`.
    async fn turns(&self, request: Value) -> Vec<String> {
        match self.compile(request).await.unwrap().content {
            Some(v1::compile_response::Content::Chat(chat)) => chat
                .messages
                .iter()
                .map(|message| format!("{}: {}", message.role, message.content()))
                .collect(),
            other => panic!("not a chat: {other:?}"),
        }
    }
}

fn message<T: prost::Message + Default>(name: &str, json: Value) -> T {
    let pool = DescriptorPool::decode(DESCRIPTORS).unwrap();
    let descriptor = pool.get_message_by_name(&format!("cuebook.v1.{name}")).unwrap();
    DynamicMessage::deserialize(descriptor, json).unwrap().transcode_to().unwrap()
}

/// The fields that an INVALID_ARGUMENT refusal names.
#[track_caller]
fn wrong_fields<T>(result: Result<T, Status>) -> Vec<String> {
    let Err(status) = result else { panic!("the request was accepted") };
    assert_eq!(status.code(), Code::InvalidArgument, "{status}");
    let violations = status.get_details_bad_request().map(|bad| bad.field_violations).unwrap_or_default();
    violations.into_iter().map(|violation| violation.field).collect()
}
