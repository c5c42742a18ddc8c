//! The transfer rules.
