//! Replies that are encoded once, and shared by everyone who gets them.

use bytes::{Buf, BufMut, Bytes};
use prost::encoding::{DecodeContext, WireType};
use prost::{DecodeError, Message};

use crate::v1;

/// On the wire this is an `M`: protobuf reads two messages in a row as one.
#[derive(Debug, Default)]
pub struct Spliced<M> {
    /// The fields that are the same for every reply.
    pub shared: Bytes,
    pub rest: M,
}

pub type ResolveReply = Spliced<v1::ResolveResponse>;

impl<M: Message + Default> Message for Spliced<M> {
    fn encode_raw(&self, buf: &mut impl BufMut) {
        buf.put_slice(&self.shared);
        self.rest.encode_raw(buf);
    }

    fn merge_field(
        &mut self,
        tag: u32,
        wire_type: WireType,
        buf: &mut impl Buf,
        ctx: DecodeContext,
    ) -> Result<(), DecodeError> {
        self.rest.merge_field(tag, wire_type, buf, ctx)
    }

    fn encoded_len(&self) -> usize {
        self.shared.len() + self.rest.encoded_len()
    }

    fn clear(&mut self) {
        *self = Self::default();
    }
}

/// On the wire this is a [`v1::BatchResolveResponse`].
#[derive(Message)]
pub struct BatchReply {
    #[prost(message, repeated, tag = "1")]
    pub results: Vec<BatchItem>,
}

/// On the wire this is a [`v1::BatchResolveResult`].
#[derive(Message)]
pub struct BatchItem {
    #[prost(message, optional, tag = "1")]
    response: Option<ResolveReply>,
    #[prost(message, optional, tag = "2")]
    error: Option<v1::ItemError>,
}

impl From<cuebook_core::Result<ResolveReply>> for BatchItem {
    fn from(result: cuebook_core::Result<ResolveReply>) -> Self {
        match result {
            Ok(reply) => Self { response: Some(reply), error: None },
            Err(error) => Self { response: None, error: Some(error.into()) },
        }
    }
}
