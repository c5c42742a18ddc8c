//! The experiment rules.
