//! Projects, keys and roles.

use cuebook_core::access::{ApiKey, Project, Role};
use cuebook_core::audit::{SettingChange, SettingKind};
use cuebook_core::reference::parse_id;
use cuebook_core::{Error, Result};

use super::{parse_required_time, parse_strings, string_or_empty, strings, timestamp};
use crate::v1;

impl From<Role> for v1::Role {
    fn from(role: Role) -> Self {
        match role {
            Role::Reader => Self::Reader,
            Role::Writer => Self::Writer,
            Role::Admin => Self::Admin,
            Role::OrganizationAdmin => Self::OrganizationAdmin,
        }
    }
}

pub fn parse_role(field: &str, number: i32) -> Result<Role> {
    Role::ALL.into_iter().find(|&role| i32::from(v1::Role::from(role)) == number).ok_or_else(|| {
        Error::invalid(field, "must be ROLE_READER, ROLE_WRITER, ROLE_ADMIN or ROLE_ORGANIZATION_ADMIN")
    })
}

impl From<SettingChange> for v1::SettingChange {
    fn from(SettingChange { time, author, setting, .. }: SettingChange) -> Self {
        use v1::SettingChangeKind as Wire;
        let kind = match setting.kind {
            SettingKind::ProjectCreated => Wire::ProjectCreated,
            SettingKind::ProjectDeleted => Wire::ProjectDeleted,
            SettingKind::KeyCreated => Wire::KeyCreated,
            SettingKind::KeyRevoked => Wire::KeyRevoked,
            SettingKind::LabelProtected => Wire::LabelProtected,
            SettingKind::LabelUnprotected => Wire::LabelUnprotected,
            SettingKind::PriceSet => Wire::PriceSet,
            SettingKind::PriceRemoved => Wire::PriceRemoved,
            SettingKind::PricesImported => Wire::PricesImported,
            SettingKind::EnvironmentSet => Wire::EnvironmentSet,
            SettingKind::PolicySet => Wire::PolicySet,
            SettingKind::PolicyOverridden => Wire::PolicyOverridden,
            SettingKind::Unknown => Wire::Unspecified,
        };
        Self {
            kind: kind.into(),
            subject: setting.subject,
            detail: setting.detail,
            author,
            time: Some(timestamp(time)),
        }
    }
}

impl From<&Project> for v1::Project {
    fn from(project: &Project) -> Self {
        Self {
            id: project.id.to_string(),
            name: project.name.clone(),
            organization_id: project.organization_id.to_string(),
            organization_name: project.organization_name.clone(),
            protected_labels: strings(&project.protected_labels),
            create_time: Some(timestamp(project.created_at)),
        }
    }
}

impl TryFrom<v1::Project> for Project {
    type Error = Error;

    fn try_from(project: v1::Project) -> Result<Self> {
        Ok(Self {
            id: parse_id("id", &project.id)?,
            name: project.name,
            organization_id: parse_id("organization_id", &project.organization_id)?,
            organization_name: project.organization_name,
            protected_labels: parse_strings("protected_labels", project.protected_labels)?,
            created_at: parse_required_time("create_time", project.create_time)?,
        })
    }
}

impl From<&ApiKey> for v1::Key {
    fn from(key: &ApiKey) -> Self {
        Self {
            id: key.id.to_string(),
            name: key.name.clone(),
            role: v1::Role::from(key.role).into(),
            project_id: string_or_empty(key.project_id),
            hint: key.hint.clone(),
            create_time: Some(timestamp(key.created_at)),
            revoke_time: key.revoked_at.map(timestamp),
        }
    }
}
