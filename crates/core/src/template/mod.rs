//! The template rules.
