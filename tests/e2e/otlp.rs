//! Otlp.
