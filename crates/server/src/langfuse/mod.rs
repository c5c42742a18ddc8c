//! Langfuse.
