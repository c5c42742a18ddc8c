//! Conversions between the wire's types and core's: `From` outwards, `TryFrom` inwards.

pub mod comparison;
pub mod diff;
pub mod experiment;
pub mod transfer;
