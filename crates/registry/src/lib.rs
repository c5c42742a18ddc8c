//! The use cases, with authorization.

pub mod comparing;
pub mod diffing;
pub mod experiments;
pub mod playground;
pub mod redis;
pub mod transfer;
