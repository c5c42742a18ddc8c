//! Groups of flags that several commands take.

mod scope;
mod variables;
mod which;
mod window;

pub(crate) use self::scope::SetScope;
pub(crate) use self::variables::{VariableFlags, warn_of_unused};
pub(crate) use self::which::Which;
pub(crate) use self::window::Window;
