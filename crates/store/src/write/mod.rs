//! The database's side of a write: what it asks for, what it is told, the rows that it changes, and the lock.
//!
//! Each step is one round trip. `cuebook-registry` says in which order they come, and why.

mod facts;
mod graph;
mod load;
mod lock;
mod requests;
mod rows;
mod save;
mod wants;

pub use self::facts::{Context, Facts, NameState, Sketch, StoredPrompt, VersionKey, VersionState};
pub use self::lock::{Changed, Revised};
pub use self::requests::Remembered;
pub use self::rows::{LabelRow, NameRows, NewVersion, Rows};
pub use self::wants::{Wants, Writer};
