//! Thin transports over the registry.

pub mod comparison;
pub mod experiments;
pub mod langfuse;
pub mod otlp;
pub mod source;
pub mod transfer;
