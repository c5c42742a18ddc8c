//! The compile rules.
