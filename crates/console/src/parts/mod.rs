//! Pieces that several pages show.

mod changes;
mod content;
mod head;
mod window;

pub(crate) use self::changes::{DiffView, EffectsView, describe, is_worth_showing};
pub(crate) use self::content::{ContentView, unshown_fields};
pub(crate) use self::head::{Choice, Head};
pub(crate) use self::window::WindowPicker;
