//! The choice of how far back to look.

use askama::Template;
use askama::filters::HtmlSafe;
use cuebook_core::Result;
use cuebook_core::calls::WindowRequest;

use crate::fields::Fields;
use crate::link::Link;

const WINDOWS: [(i32, &str); 5] =
    [(1, "1 hour"), (24, "24 hours"), (168, "7 days"), (720, "30 days"), (2160, "90 days")];
const DEFAULT_HOURS: i32 = 168;

#[derive(Template)]
#[template(path = "parts/window.html")]
pub(crate) struct WindowPicker {
    here: Link,
    hours: i32,
}

impl HtmlSafe for WindowPicker {}

impl WindowPicker {
    pub(crate) fn new(here: &Link, query: &Fields) -> Result<Self> {
        Ok(Self { here: here.clone(), hours: query.whole_number("hours")?.unwrap_or(DEFAULT_HOURS) })
    }

    pub(crate) fn request(&self) -> WindowRequest {
        WindowRequest { since_hours: self.hours, ..WindowRequest::default() }
    }

    fn options(&self) -> [(&'static str, Link, bool); 5] {
        WINDOWS.map(|(hours, title)| (title, self.here.with("hours", hours), hours == self.hours))
    }
}
