//! Conversions of the diff messages.
