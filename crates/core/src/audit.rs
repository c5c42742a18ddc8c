//! The part of the audit trail that is not about prompts: projects, keys, protected labels and prices.

use chrono::{DateTime, Utc};
use serde::{Deserialize, Serialize};

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum SettingKind {
    ProjectCreated,
    ProjectDeleted,
    KeyCreated,
    KeyRevoked,
    LabelProtected,
    LabelUnprotected,
    PriceSet,
    PriceRemoved,
    PricesImported,
    EnvironmentSet,
    PolicySet,
    PolicyOverridden,
    /// From a newer release.
    #[serde(other)]
    Unknown,
}

/// What was done to one setting. It never holds a secret.
#[derive(Debug, Clone, PartialEq, Serialize)]
pub struct Setting {
    pub kind: SettingKind,
    /// The label, the model, or the name of the key or the project.
    pub subject: String,
    /// For people: a key's role and id, or a price.
    pub detail: String,
}

/// One line of the trail.
#[derive(Debug, Clone, PartialEq)]
pub struct SettingChange {
    /// Its place in the trail.
    pub id: i64,
    pub time: DateTime<Utc>,
    /// The name of the key that was used, or `operator` for a command on the database itself.
    pub author: String,
    pub setting: Setting,
}

impl Setting {
    pub fn new(kind: SettingKind, subject: impl ToString) -> Self {
        Self { kind, subject: subject.to_string(), detail: String::new() }
    }

    #[must_use]
    pub fn with_detail(self, detail: String) -> Self {
        Self { detail, ..self }
    }
}
