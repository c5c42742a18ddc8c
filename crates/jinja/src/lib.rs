//! Templates with logic: a subset of Jinja, parsed into a small tree that any SDK can evaluate.
//!
//! It does no I/O and knows nothing of prompts, labels or the other crates. `docs/logic.md` is the reference.
//!
//! ```
//! use cuebook_jinja::{Budget, Value, Variables, parse, render};
//!
//! let parsed = parse("{% for city in cities %}{{ loop.index }}. {{ city | upper }} {% endfor %}", &[])?;
//! let mut variables = Variables::default();
//! variables.set("cities", Value::from_json(r#"["Lima", "Oslo"]"#)?);
//!
//! let rendered = render(&parsed.tree, &[], &variables, &mut Budget::default())?;
//! assert!(rendered.missing.is_empty());
//! assert_eq!(rendered.text, "1. LIMA 2. OSLO ");
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod budget;
mod error;
mod lookalike;
mod parse;
mod render;
mod summary;
mod tree;
mod value;

pub use self::budget::Budget;
pub use self::error::{ReadError, Reason, RenderError, SyntaxError};
pub use self::lookalike::{Language, Lookalike, looks_like};
pub use self::parse::{Include, Parsed, Selector, Target, parse};
pub use self::render::{Rendered, Variables, render};
pub use self::summary::{Need, Read, Site, Summary};
pub use self::tree::{Piece, TREE_VERSION, Tree};
pub use self::value::Value;
