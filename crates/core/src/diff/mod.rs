//! The diff rules.
