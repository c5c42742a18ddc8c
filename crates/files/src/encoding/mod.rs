//! Text as people really save it.

mod decoding;
mod detect;

pub use self::decoding::Decoding;
pub use self::detect::{is_western, unmarked_utf16};

/// CRLF becomes LF. A lone CR is a line end only in a file that has no other kind.
pub fn with_lf(text: &str) -> String {
    if text.contains('\n') { text.replace("\r\n", "\n") } else { text.replace('\r', "\n") }
}
