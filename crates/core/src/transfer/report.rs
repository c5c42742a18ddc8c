//! What an import did, and what it could not do.

use serde::{Deserialize, Serialize};

use crate::VersionNumber;
use crate::limits::PAGE_BYTES;

#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub struct ImportReport {
    /// Versions that were added, deleted ones included.
    pub added: usize,
    /// Versions that were there already.
    pub present: usize,
    pub left_out: usize,
    /// Labels that were moved to versions that were there already.
    pub moved_labels: usize,
    pub notes: Vec<Note>,
    /// More than `notes` holds, if they did not all fit a reply.
    pub note_count: usize,
}

/// Something that is not as the source has it.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Note {
    /// As the source spells it, which may be no valid name.
    pub name: String,
    pub version: Option<VersionNumber>,
    /// Whether it was not taken at all.
    pub left_out: bool,
    pub reason: String,
    pub message: String,
}

impl ImportReport {
    /// Records that a version was not taken.
    pub fn leave_out(&mut self, name: &str, version: VersionNumber, reason: &str, message: &str) {
        self.left_out += 1;
        self.push(name, Some(version), true, reason, message);
    }

    /// Records that something was taken, but not as it was.
    pub fn remark(&mut self, name: &str, version: Option<VersionNumber>, reason: &str, message: &str) {
        self.push(name, version, false, reason, message);
    }

    fn push(
        &mut self,
        name: &str,
        version: Option<VersionNumber>,
        left_out: bool,
        reason: &str,
        message: &str,
    ) {
        const MESSAGE_BYTES: usize = 1000;
        let message = message[..message.floor_char_boundary(MESSAGE_BYTES)].into();
        self.note_count += 1;
        self.notes.push(Note { name: name.into(), version, left_out, reason: reason.into(), message });
    }

    /// Adds the report of another part of the same import.
    pub fn absorb(&mut self, other: Self) {
        self.added += other.added;
        self.present += other.present;
        self.left_out += other.left_out;
        self.moved_labels += other.moved_labels;
        self.note_count += other.note_count;
        self.notes.extend(other.notes);
    }

    /// Keeps as many notes as fit a reply, those about what was left out before the others.
    pub fn fit(&mut self) {
        const PER_NOTE: usize = 32;
        self.notes.sort_by_key(|note| !note.left_out);
        let mut bytes = 0;
        self.notes.retain(|note| {
            bytes += PER_NOTE + note.name.len() + note.reason.len() + note.message.len();
            bytes <= PAGE_BYTES
        });
    }
}
