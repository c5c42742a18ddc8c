//! The stats rules.
