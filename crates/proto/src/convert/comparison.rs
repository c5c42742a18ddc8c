//! Conversions of the comparison messages.
