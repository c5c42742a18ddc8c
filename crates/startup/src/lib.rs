//! Starts and stops a replica or a sidecar: its settings, its logs, and the order of its parts.
//!
//! It answers no request, prints nothing but logs, and knows no command or exit code.

mod database;
mod limits;
mod listening;
mod logging;
mod problems;
pub mod replica;
pub mod shutdown;
pub mod sidecar;

pub use self::database::DatabaseUrl;
pub use self::limits::LimitFlags;
pub use self::listening::{Listening, ListeningFlags};
pub use self::logging::Logging;
pub use self::problems::Problems;
