//! Conversions of the transfer messages.
