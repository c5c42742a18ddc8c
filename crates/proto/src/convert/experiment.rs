//! Conversions of the experiment messages.
