//! Projects, API keys and their roles.

use std::fmt;

use chrono::{DateTime, Utc};
use serde::{Deserialize, Serialize};
use uuid::Uuid;

use crate::{Error, ErrorKind, Label};

/// The name of the first organization, and of each organization's first project.
pub const DEFAULT_NAME: &str = "default";

/// What a key may do. Each role may do all that the ones before it may.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Role {
    Reader,
    Writer,
    Admin,
    /// An admin of every project in the organization, who also manages projects.
    OrganizationAdmin,
}

impl Role {
    pub const ALL: [Self; 4] = [Self::Reader, Self::Writer, Self::Admin, Self::OrganizationAdmin];

    pub fn as_str(self) -> &'static str {
        match self {
            Self::Reader => "reader",
            Self::Writer => "writer",
            Self::Admin => "admin",
            Self::OrganizationAdmin => "organization_admin",
        }
    }
}

impl fmt::Display for Role {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.as_str())
    }
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Project {
    pub id: Uuid,
    pub name: String,
    pub organization_id: Uuid,
    pub organization_name: String,
    /// Labels that only an admin may put on a version or take off one.
    pub protected_labels: Vec<Label>,
    pub created_at: DateTime<Utc>,
}

/// An API key, without its secret.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct ApiKey {
    pub id: Uuid,
    pub name: String,
    pub role: Role,
    pub organization_id: Uuid,
    /// None for an organization admin.
    pub project_id: Option<Uuid>,
    /// The last characters of the secret, to tell keys apart.
    pub hint: String,
    pub created_at: DateTime<Utc>,
    pub revoked_at: Option<DateTime<Utc>>,
}

/// The one answer for every key that does not work, so that it tells nothing about which keys exist.
pub fn key_refused() -> Error {
    Error::new(ErrorKind::Unauthenticated, "KEY_INVALID", "the API key is unknown or has been revoked")
}

/// Who made a change.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Author {
    /// The name of the key that was used.
    pub key_name: String,
    /// The person that the key's holder says it acted for.
    pub on_behalf_of: Option<String>,
}

impl Author {
    /// The person if there is one, else the key.
    pub fn display_name(&self) -> &str {
        self.on_behalf_of.as_deref().unwrap_or(&self.key_name)
    }
}
