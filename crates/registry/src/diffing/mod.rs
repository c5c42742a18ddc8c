//! Diffing.
