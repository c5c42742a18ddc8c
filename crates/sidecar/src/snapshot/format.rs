//! The snapshot's bytes: a first line, length-delimited protobuf messages, and the SHA-256 of all that.
//!
//! Every later release must read this. Fields may be added, but never renumbered or removed.

use std::collections::HashMap;
use std::io::{self, Write};
use std::sync::Arc;

use cuebook_client::engine::{Image, Kept, Key, Settings};
use cuebook_core::answer::Answer;
use cuebook_core::feed::{Position, Revision, Token};
use cuebook_core::{Error, PromptRef, Result};
use cuebook_proto::convert::{parse_ref, required};
use cuebook_proto::v1;
use prost::Message;
use sha2::{Digest, Sha256};

const FIRST_LINE: &[u8] = b"cuebook snapshot 1\n";

/// For a snapshot that holds Jinja. Release 0.1.0 would serve that as plain text, and refuses this line.
const FIRST_LINE_WITH_JINJA: &[u8] = b"cuebook snapshot 2\n";

/// The first message.
#[derive(Message)]
struct Header {
    #[prost(bytes = "vec", tag = "1")]
    salt: Vec<u8>,
    /// Tells whether a key and a project are the ones that the prompts were read with.
    #[prost(bytes = "vec", tag = "2")]
    fingerprint: Vec<u8>,
    #[prost(string, repeated, tag = "3")]
    urls: Vec<String>,
    #[prost(message, optional, tag = "4")]
    cursor: Option<Point>,
    #[prost(message, optional, tag = "5")]
    refusal: Option<v1::ItemError>,
}

/// Each further message: a version, and the entries that hold it.
#[derive(Message)]
struct Version {
    #[prost(message, optional, tag = "1")]
    response: Option<v1::ResolveResponse>,
    #[prost(message, repeated, tag = "2")]
    entries: Vec<Entry>,
}

#[derive(Message)]
struct Entry {
    #[prost(message, optional, tag = "1")]
    reference: Option<v1::PromptRef>,
    #[prost(bool, tag = "2")]
    raw: bool,
    #[prost(message, optional, tag = "3")]
    read_at: Option<Point>,
    #[prost(bool, tag = "4")]
    void: bool,
}

#[derive(Message)]
struct Point {
    #[prost(int64, tag = "1")]
    revision: i64,
    #[prost(sfixed64, tag = "2")]
    token: i64,
}

impl From<Position> for Point {
    fn from(position: Position) -> Self {
        Self { revision: position.revision.0, token: position.token.0 }
    }
}

impl From<Point> for Position {
    fn from(point: Point) -> Self {
        Self { revision: Revision(point.revision), token: Token(point.token) }
    }
}

/// Whom a snapshot is for.
pub(crate) struct Owner {
    key: String,
    project: String,
    urls: Vec<String>,
}

impl Owner {
    pub(crate) fn new<'a>(settings: &Settings, urls: impl Iterator<Item = &'a str>) -> Self {
        let project = settings.project.clone().unwrap_or_default();
        Self { key: settings.key.clone(), project, urls: urls.map(str::to_owned).collect() }
    }

    fn fingerprint(&self, salt: &[u8]) -> Vec<u8> {
        Sha256::digest([salt, self.project.as_bytes(), b"\0", self.key.as_bytes()].concat()).to_vec()
    }
}

#[derive(Debug, PartialEq)]
pub(super) enum Unusable {
    Damaged(String),
    Foreign(&'static str),
}

pub(super) fn write(out: &mut impl Write, image: &Image, owner: &Owner) -> io::Result<()> {
    let mut checksum = Sha256::new();
    let mut put = |bytes: &[u8]| {
        checksum.update(bytes);
        out.write_all(bytes)
    };
    let has_jinja = image.prompts.iter().any(|kept| kept.prompt.version.definition.uses_jinja());
    put(if has_jinja { FIRST_LINE_WITH_JINJA } else { FIRST_LINE })?;
    let salt = rand::random::<[u8; 16]>().to_vec();
    let header = Header {
        fingerprint: owner.fingerprint(&salt),
        salt,
        urls: owner.urls.clone(),
        cursor: image.cursor.map(Into::into),
        refusal: image.refusal.clone().map(Into::into),
    };
    put(&header.encode_length_delimited_to_vec())?;

    let mut by_version: HashMap<_, Vec<&Kept>> = HashMap::new();
    for kept in &image.prompts {
        by_version.entry(Arc::as_ptr(&kept.prompt)).or_default().push(kept);
    }
    for holders in by_version.values() {
        let prompt = holders[0].prompt.clone();
        let answer = Answer { prompt, position: Position::default(), stale: false, assignment: None };
        let entry = |kept: &&Kept| Entry {
            reference: Some((&kept.key.target).into()),
            raw: kept.key.raw,
            read_at: Some(kept.position.into()),
            void: kept.void,
        };
        let version =
            Version { response: Some((&answer).into()), entries: holders.iter().map(entry).collect() };
        put(&version.encode_length_delimited_to_vec())?;
    }
    out.write_all(&checksum.finalize())
}

pub(super) fn read(bytes: &[u8], owner: &Owner) -> Result<Image, Unusable> {
    let damaged = |cause: &dyn std::fmt::Display| Unusable::Damaged(cause.to_string());
    let (body, checksum) = bytes.split_last_chunk::<32>().ok_or_else(|| damaged(&"it is cut short"))?;
    if Sha256::digest(body).as_slice() != checksum {
        return Err(damaged(&"its checksum is wrong"));
    }
    let mut rest = (body.strip_prefix(FIRST_LINE).or_else(|| body.strip_prefix(FIRST_LINE_WITH_JINJA)))
        .ok_or(Unusable::Foreign("a later release"))?;
    let header = Header::decode_length_delimited(&mut rest).map_err(|error| damaged(&error))?;
    if header.fingerprint != owner.fingerprint(&header.salt) {
        return Err(Unusable::Foreign("another key or project"));
    }
    // Two registries can have one bootstrap key. One address in common lets replicas come and go.
    if !header.urls.iter().any(|url| owner.urls.contains(url)) {
        return Err(Unusable::Foreign("another registry's address"));
    }
    let mut prompts = Vec::new();
    while !rest.is_empty() {
        let version = Version::decode_length_delimited(&mut rest).map_err(|error| damaged(&error))?;
        unpack(version, &mut prompts).map_err(|error| damaged(&error))?;
    }
    Ok(Image { cursor: header.cursor.map(Into::into), refusal: header.refusal.map(Into::into), prompts })
}

fn unpack(version: Version, prompts: &mut Vec<Kept>) -> Result<()> {
    let Answer { prompt, .. } = required("response", version.response)?.try_into()?;
    for entry in version.entries {
        let PromptRef::Named(target) = parse_ref("reference", entry.reference)? else {
            return Err(Error::invalid("reference", "has no name"));
        };
        let position = required("read_at", entry.read_at)?.into();
        prompts.push(Kept {
            key: Key { target, raw: entry.raw },
            prompt: prompt.clone(),
            position,
            void: entry.void,
        });
    }
    Ok(())
}
