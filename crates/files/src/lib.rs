//! The formats in which people keep prompts: prompt files, examples, exports, and the encodings that they are saved in.
//!
//! Nothing here opens a file or talks to a registry. That is the command line's job.

pub mod archive;
pub mod document;
pub mod encoding;
pub mod examples;
mod yaml;

pub use crate::yaml::Fault;
