//! Calls any RPC with JSON, as grpcurl does, so that a test reads like the request it makes.

use std::sync::LazyLock;

use bytes::{Buf, BufMut, Bytes};
use cuebook_tests::{Api, reason};
use prost::Message;
use prost_reflect::{DescriptorPool, DynamicMessage, MethodDescriptor, SerializeOptions};
use serde_json::Value;
use tonic::codec::{Codec, DecodeBuf, Decoder, EncodeBuf, Encoder};
use tonic::{Code, Request, Status};

static API: LazyLock<DescriptorPool> =
    LazyLock::new(|| DescriptorPool::decode(cuebook_proto::DESCRIPTORS).unwrap());

pub(crate) fn methods() -> Vec<MethodDescriptor> {
    API.services().flat_map(|service| service.methods().collect::<Vec<_>>()).collect()
}

fn method(name: &str) -> MethodDescriptor {
    methods()
        .into_iter()
        .find(|method| method.name() == name)
        .unwrap_or_else(|| panic!("no RPC is called {name}"))
}

pub(crate) trait Rpc {
    /// Sends bytes as the request message, and gives the first reply's.
    async fn call_raw(&self, rpc: &str, message: Bytes) -> Result<Bytes, Status>;

    /// The reply has the proto's field names, defaults included, and 64-bit integers as numbers.
    async fn call(&self, rpc: &str, request: Value) -> Result<Value, Status> {
        let request = DynamicMessage::deserialize(method(rpc).input(), request).unwrap();
        let reply = self.call_raw(rpc, request.encode_to_vec().into()).await?;
        let options = SerializeOptions::new()
            .use_proto_field_name(true)
            .skip_default_fields(false)
            .stringify_64_bit_integers(false);
        let reply = DynamicMessage::decode(method(rpc).output(), reply).unwrap();
        Ok(reply.serialize_with_options(serde_json::value::Serializer, &options).unwrap())
    }

    async fn ok(&self, rpc: &str, request: Value) -> Value {
        self.call(rpc, request).await.unwrap_or_else(|status| panic!("{rpc} failed: {status}"))
    }

    /// Expects a refusal with this code and reason, and gives its message.
    async fn refused(&self, rpc: &str, request: Value, code: Code, why: &str) -> String {
        let status = self.call(rpc, request).await.expect_err(rpc);
        assert_eq!((status.code(), reason(&status).as_str()), (code, why), "{rpc}: {}", status.message());
        status.message().to_owned()
    }

    /// Follows page tokens, and gives the items of every page's `field`.
    async fn all(&self, rpc: &str, mut request: Value, field: &str) -> Vec<Value> {
        let mut items = Vec::new();
        loop {
            let page = self.ok(rpc, request.clone()).await;
            items.extend(page[field].as_array().unwrap().iter().cloned());
            if page["next_page_token"] == "" {
                return items;
            }
            request["page_token"] = page["next_page_token"].clone();
        }
    }
}

impl Rpc for Api {
    async fn call_raw(&self, rpc: &str, message: Bytes) -> Result<Bytes, Status> {
        let path = format!("/{}/{rpc}", method(rpc).parent_service().full_name()).parse().unwrap();
        let mut client = tonic::client::Grpc::new(self.channel());
        client.ready().await.unwrap();
        let replies = client.streaming(Request::new(tokio_stream::once(message)), path, Verbatim).await?;
        Ok(replies.into_inner().message().await?.unwrap_or_default())
    }
}

/// One field of each item, as a JSON array.
pub(crate) fn pluck<'a>(items: impl IntoIterator<Item = &'a Value>, field: &str) -> Value {
    items.into_iter().map(|item| item[field].clone()).collect()
}

/// The tag that includes `name@label` or `name@3`.
pub(crate) fn include(reference: &str) -> String {
    let (name, selector) = reference.rsplit_once('@').unwrap();
    let kind = if selector.parse::<i32>().is_ok() { "version" } else { "label" };
    format!("@@@langfusePrompt:name={name}|{kind}={selector}@@@")
}

struct Verbatim;

impl Codec for Verbatim {
    type Encode = Bytes;
    type Decode = Bytes;
    type Encoder = Self;
    type Decoder = Self;

    fn encoder(&mut self) -> Self {
        Self
    }

    fn decoder(&mut self) -> Self {
        Self
    }
}

impl Encoder for Verbatim {
    type Item = Bytes;
    type Error = Status;

    fn encode(&mut self, item: Bytes, buffer: &mut EncodeBuf<'_>) -> Result<(), Status> {
        buffer.put(item);
        Ok(())
    }
}

impl Decoder for Verbatim {
    type Item = Bytes;
    type Error = Status;

    fn decode(&mut self, buffer: &mut DecodeBuf<'_>) -> Result<Option<Bytes>, Status> {
        Ok(Some(buffer.copy_to_bytes(buffer.remaining())))
    }
}
