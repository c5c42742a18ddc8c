//! Which arm of a running experiment a subject gets. Every cache works this out for itself.

use chrono::{DateTime, Utc};
use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};
use uuid::Uuid;

use crate::{Label, VersionNumber};

/// A version's share of an experiment's subjects.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub struct Arm {
    pub version: VersionNumber,
    pub weight: u32,
}

/// The part of an experiment that travels with its label's reply.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Routing {
    pub experiment_id: Uuid,
    pub label: Label,
    pub arms: Vec<Arm>,
    pub ends_at: Option<DateTime<Utc>>,
}

/// The arm that a subject was given.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Assignment {
    pub experiment_id: Uuid,
    pub version: VersionNumber,
}

/// Whatever subject gets an arm must be one that its calls can be recorded under.
pub fn check_subject(subject: &str) -> crate::Result<()> {
    crate::text::check_prose("subject", subject, 1024)
}

impl Routing {
    /// The subject's arm. An empty subject has none, and nobody has once the experiment has ended.
    ///
    /// The hash is part of the API: the first 8 bytes of SHA-256 over `<experiment id>:<subject>`,
    /// big-endian, modulo the sum of the weights, laid over the arms in order.
    pub fn assign(&self, subject: &str, now: DateTime<Utc>) -> Option<Assignment> {
        if subject.is_empty() || self.ends_at.is_some_and(|end| now >= end) {
            return None;
        }
        let mut id = Uuid::encode_buffer();
        let digest = Sha256::new()
            .chain_update(self.experiment_id.hyphenated().encode_lower(&mut id).as_bytes())
            .chain_update(":")
            .chain_update(subject)
            .finalize();
        let total: u64 = self.arms.iter().map(|arm| u64::from(arm.weight)).sum();
        let mut point = u64::from_be_bytes(*digest.first_chunk()?).checked_rem(total)?;
        for arm in &self.arms {
            match point.checked_sub(arm.weight.into()) {
                Some(rest) => point = rest,
                None => return Some(Assignment { experiment_id: self.experiment_id, version: arm.version }),
            }
        }
        None
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn routing() -> Routing {
        let arm = |number, weight| Arm { version: VersionNumber::new(number).unwrap(), weight };
        Routing {
            experiment_id: Uuid::from_u128(1),
            label: Label::production(),
            arms: vec![arm(1, 90), arm(2, 10)],
            ends_at: Some(DateTime::from_timestamp_nanos(10)),
        }
    }

    #[test]
    fn subjects_spread_by_weight() {
        let routing = routing();
        let arm = |i: i32| routing.assign(&format!("user-{i}"), DateTime::UNIX_EPOCH).unwrap().version.get();
        let second = (0..10_000).filter(|&i| arm(i) == 2).count();
        assert!((900..1100).contains(&second), "{second}");
    }

    #[test]
    fn nobody_is_assigned_from_the_end_time_on() {
        assert_eq!(routing().assign("user-1", DateTime::from_timestamp_nanos(10)), None);
    }
}
