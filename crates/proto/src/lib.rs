//! Cuebook's gRPC API: the generated types, and their conversions to and from `cuebook-core`.
//!
//! No rule lives here. A conversion only parses, and says which field was wrong.

pub mod codec;
pub mod convert;
pub mod encoded;
pub mod status;

/// The messages and clients of `cuebook.v1`.
#[allow(clippy::large_enum_variant)]
pub mod v1 {
    include!(concat!(env!("OUT_DIR"), "/cuebook.v1.rs"));
}

/// The traits that a server of `cuebook.v1` implements.
pub mod servers {
    include!(concat!(env!("OUT_DIR"), "/servers/cuebook.v1.rs"));
}

/// The API as an encoded `FileDescriptorSet`, with its comments, for reflection.
pub const DESCRIPTORS: &[u8] = include_bytes!(concat!(env!("OUT_DIR"), "/descriptors.bin"));

/// The header in which an organization admin key names the project to act on.
pub const PROJECT_HEADER: &str = "cuebook-project";

/// Each service's full name, with the names of its RPCs.
pub fn services() -> impl Iterator<Item = (String, Vec<String>)> {
    descriptors().file.into_iter().flat_map(|file| file.service).map(|service| {
        (
            format!("cuebook.v1.{}", service.name()),
            service.method.iter().map(|method| method.name().into()).collect(),
        )
    })
}

fn descriptors() -> prost_types::FileDescriptorSet {
    prost::Message::decode(DESCRIPTORS).expect("built with the crate")
}
