//! Quality scores, from 0 to 1.

use chrono::{DateTime, TimeDelta, Utc};

use super::call::{MAX_ID_CHARS, check_amount, check_time};
use crate::text::check_line;
use crate::{PromptRef, Result};

#[derive(Debug, Clone, PartialEq)]
pub struct Score {
    pub name: String,
    /// Tells apart scores of one name on one target. May be empty.
    pub id: String,
    pub value: f64,
}

#[derive(Debug, Clone, PartialEq)]
pub enum ScoreTarget {
    Call(String),
    Version(PromptRef),
}

/// A score as it is reported.
#[derive(Debug, Clone, PartialEq)]
pub struct NewScore {
    pub target: ScoreTarget,
    /// Only for a version's score: a call's has the call's time.
    pub time: Option<DateTime<Utc>>,
    pub score: Score,
}

impl Score {
    pub(crate) const MAX_NAME_CHARS: usize = 64;
}

impl NewScore {
    pub fn check(&self, now: DateTime<Utc>, retention: TimeDelta) -> Result<()> {
        let Score { name, id, value } = &self.score;
        check_line("name", name, Score::MAX_NAME_CHARS)?;
        check_amount("value", Some(*value), 1.0)?;
        if !id.is_empty() {
            check_line("id", id, MAX_ID_CHARS)?;
        }
        match &self.target {
            ScoreTarget::Call(id) => check_line("call_id", id, MAX_ID_CHARS),
            ScoreTarget::Version(_) => check_time(self.time, now, retention),
        }
    }
}
