//! How servers decode requests: a bad message is the caller's mistake, and a small one can't take much memory.

use std::collections::HashMap;
use std::marker::PhantomData;
use std::sync::LazyLock;

use bytes::Buf;
use cuebook_core::{Error, ErrorKind};
use prost::encoding::{DecodeContext, WireType, decode_key, decode_varint, skip_field};
use prost::{Message, Name};
use prost_types::DescriptorProto;
use tonic::Status;
use tonic::codec::{Codec, DecodeBuf, Decoder};
use tonic_prost::ProstEncoder;

use crate::status::to_status;

/// The most strings and nested messages in one request. An empty one takes two bytes on the wire and
/// hundreds in memory, and the API's own limits are checked only after decoding.
pub const MAX_ITEMS: usize = 250_000;

/// For each message's name, the message type of each of its fields that has one.
type Shapes = HashMap<String, HashMap<u32, String>>;

static SHAPES: LazyLock<Shapes> = LazyLock::new(|| {
    fn add(shapes: &mut Shapes, parent: &str, messages: &[DescriptorProto]) {
        for message in messages {
            let name = format!("{parent}.{}", message.name());
            add(shapes, &name, &message.nested_type);
            let fields = message
                .field
                .iter()
                .filter_map(|field| Some((field.number().unsigned_abs(), field.type_name.clone()?)));
            shapes.insert(name, fields.collect());
        }
    }
    let mut shapes = Shapes::new();
    for file in crate::descriptors().file {
        add(&mut shapes, &format!(".{}", file.package()), &file.message_type);
    }
    shapes
});

/// Counts the items in an encoded message, and stops at bytes that decoding will refuse anyway.
/// `inside` gives the shape of a field that holds a message.
fn count_items<S: Copy>(
    mut bytes: &[u8],
    shape: S,
    inside: fn(S, u32) -> Option<S>,
    count: &mut usize,
) -> Option<()> {
    while !bytes.is_empty() && *count <= MAX_ITEMS {
        let (tag, wire_type) = decode_key(&mut bytes).ok()?;
        if wire_type != WireType::LengthDelimited {
            skip_field(wire_type, tag, &mut bytes, DecodeContext::default()).ok()?;
            continue;
        }
        let length = decode_varint(&mut bytes).ok()?.try_into().ok()?;
        let item = bytes.split_off(..length)?;
        *count += 1;
        // No shape holds itself, so this goes no deeper than the API does.
        if let Some(shape) = inside(shape, tag) {
            count_items(item, shape, inside, count)?;
        }
    }
    Some(())
}

/// The strings and nested messages in an encoded message of ours, counted no further than the limit.
fn items_in<M: Name>(bytes: &[u8]) -> usize {
    let mut count = 0;
    let shape = &SHAPES[&format!(".{}", M::full_name())];
    count_items(bytes, shape, |shape, tag| SHAPES.get(shape.get(&tag)?), &mut count);
    count
}

/// The strings and nested messages in a request, which its size in memory follows more than its length does.
pub fn item_count<M: Name>(message: &M) -> usize {
    items_in::<M>(&message.encode_to_vec())
}

fn refuse_many(count: usize) -> Result<(), Error> {
    if count > MAX_ITEMS {
        let message =
            format!("the request has too many strings and nested messages; the limit is {MAX_ITEMS}");
        return Err(Error::new(ErrorKind::InvalidArgument, "LIMIT_EXCEEDED", message));
    }
    Ok(())
}

/// Holds another API's message to the same limit, looking into the fields along `path`.
pub fn refuse_flood(bytes: &[u8], path: &[u32]) -> Result<(), Error> {
    let mut count = 0;
    count_items(bytes, path, |path, tag| path.strip_prefix(&[tag]), &mut count);
    refuse_many(count)
}

fn decode<U: Message + Name + Default>(mut buffer: impl Buf) -> Result<U, Error> {
    let undecodable = |error: prost::DecodeError| Error::invalid("", error.to_string());
    if buffer.remaining() <= 2 * MAX_ITEMS {
        return U::decode(buffer).map_err(undecodable);
    }
    let bytes = buffer.copy_to_bytes(buffer.remaining());
    refuse_many(items_in::<U>(&bytes))?;
    U::decode(bytes).map_err(undecodable)
}

/// Encodes replies of type `T`, and decodes requests of type `U`.
pub struct ServerCodec<T, U>(PhantomData<fn(T) -> U>);

impl<T, U> Default for ServerCodec<T, U> {
    fn default() -> Self {
        Self(PhantomData)
    }
}

impl<T: Message + 'static, U: Message + Name + Default + 'static> Codec for ServerCodec<T, U> {
    type Encode = T;
    type Decode = U;
    type Encoder = ProstEncoder<T>;
    type Decoder = Self;

    fn encoder(&mut self) -> Self::Encoder {
        ProstEncoder::default()
    }

    fn decoder(&mut self) -> Self {
        Self::default()
    }
}

impl<T, U: Message + Name + Default> Decoder for ServerCodec<T, U> {
    type Item = U;
    type Error = Status;

    fn decode(&mut self, buffer: &mut DecodeBuf<'_>) -> Result<Option<U>, Status> {
        decode(buffer).map(Some).map_err(to_status)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::v1::{self, create_version_request::Content};

    fn round_trip(content: Content) -> Result<v1::CreateVersionRequest, Error> {
        decode(&v1::CreateVersionRequest { content: Some(content), ..Default::default() }.encode_to_vec()[..])
    }

    #[test]
    fn a_flood_of_empty_nested_messages_is_refused_before_it_is_decoded() {
        let chat = v1::Chat { messages: vec![v1::ChatMessage::default(); MAX_ITEMS + 1] };
        assert_eq!(round_trip(Content::Chat(chat)).unwrap_err().reason(), "LIMIT_EXCEEDED");
    }

    #[test]
    fn a_text_that_looks_like_such_a_flood_is_one_item() {
        assert!(round_trip(Content::Text("\n\0".repeat(MAX_ITEMS + 1))).is_ok());
    }
}
