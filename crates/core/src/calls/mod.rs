//! The calls rules.
