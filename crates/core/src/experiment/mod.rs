//! A/B experiments: what one is, what makes one valid, and what its calls show.

mod metric;
mod results;
mod verdict;

use chrono::{DateTime, Utc};
use serde::{Deserialize, Serialize};
use uuid::Uuid;

pub use self::metric::Metric;
pub use self::results::{ArmMetric, ArmResult, ArmSample, Results, Sample, Warning, WarningKind};
pub use self::verdict::{Outcome, Verdict};
use crate::calls::Score;
use crate::error::Violations;
use crate::routing::Arm;
use crate::text::check_line;
use crate::{Error, Label, PromptName, Result, VersionNumber};

pub const MAX_ARMS: usize = 10;
pub const MAX_WEIGHT: u32 = 1_000_000;
const MAX_NAME_CHARS: usize = 200;

/// What an experiment is to be. None of it can change once it runs, or its verdict would not hold.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Design {
    pub name: PromptName,
    pub label: Label,
    /// What people call it. May be empty.
    pub display_name: String,
    pub arms: Vec<Arm>,
    pub primary_metric: Metric,
    /// Quality counts only the scores of this name. None counts them all.
    pub score_name: Option<String>,
    pub ends_at: Option<DateTime<Utc>>,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Experiment {
    pub id: Uuid,
    pub prompt_id: Uuid,
    pub plan: Design,
    /// The arm that the others are compared with.
    pub control: VersionNumber,
    /// As of when this was read.
    pub state: State,
    pub started_at: DateTime<Utc>,
    pub started_by: String,
    pub stopped_at: Option<DateTime<Utc>>,
    pub stopped_by: Option<String>,
    pub promoted: Option<VersionNumber>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum State {
    Running,
    /// Past its end time. It routes nobody and holds nothing in place, and an arm can still be promoted.
    Ended,
    Stopped,
}

/// Where the label goes when an experiment stops.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
pub enum Promotion {
    /// The verdict's winner. Without one that is beyond doubt, the experiment is not stopped.
    Winner,
    Version(VersionNumber),
}

/// Which experiments to list.
#[derive(Debug, Clone, Default, PartialEq, Serialize)]
pub struct ExperimentFilter {
    pub name: Option<PromptName>,
    pub state: Option<State>,
}

impl Design {
    /// Checks all that does not depend on the prompt or the time, and reports every wrong field.
    pub fn validate(&self) -> Result<()> {
        let mut violations = Violations::default();
        if self.label.is_latest() {
            violations
                .add("label", "`latest` moves with every save, so it can't be split; use another label");
        }
        if !self.display_name.is_empty() {
            violations.check(check_line("display_name", &self.display_name, MAX_NAME_CHARS));
        }
        if let Some(name) = &self.score_name {
            violations.check(check_line("score_name", name, Score::MAX_NAME_CHARS));
        }
        match self.arms.len() {
            0 | 1 => violations.add("arms", "an experiment needs at least two versions"),
            2..=MAX_ARMS => {}
            count => return Err(Error::over_limit("arms", count, MAX_ARMS, "arms")),
        }
        for (index, arm) in self.arms.iter().enumerate() {
            if !(1..=MAX_WEIGHT).contains(&arm.weight) {
                violations.add(format!("arms[{index}].weight"), format!("must be from 1 to {MAX_WEIGHT}"));
            }
            if self.arms[..index].iter().any(|earlier| earlier.version == arm.version) {
                violations
                    .add(format!("arms[{index}].version"), format!("{} is already an arm", arm.version));
            }
        }
        violations.finish()
    }

    pub fn has_arm(&self, version: VersionNumber) -> bool {
        self.arms.iter().any(|arm| arm.version == version)
    }

    /// The control: the version that has the label if it is an arm, else the first arm.
    pub fn control(&self, labelled: VersionNumber) -> VersionNumber {
        self.arms.first().filter(|_| !self.has_arm(labelled)).map_or(labelled, |arm| arm.version)
    }
}

impl Experiment {
    /// When it stopped routing subjects, or will.
    pub fn finish_time(&self) -> Option<DateTime<Utc>> {
        self.stopped_at.into_iter().chain(self.plan.ends_at).min()
    }
}

impl State {
    pub const ALL: [Self; 3] = [Self::Running, Self::Ended, Self::Stopped];

    pub fn as_str(self) -> &'static str {
        match self {
            Self::Running => "running",
            Self::Ended => "ended",
            Self::Stopped => "stopped",
        }
    }
}

#[cfg(test)]
mod tests;
