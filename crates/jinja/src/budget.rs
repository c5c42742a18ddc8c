//! The one budget that all the work of rendering draws on.

use crate::{Reason, RenderError};

/// What a node, an operation, a comparison or an item of a list costs. A byte costs 1.
const STEP: usize = 32;

/// The deepest that a value, or blocks and includes together, may nest.
pub(crate) const MAX_NESTING: usize = 128;

/// How much work is left. Share one among all the texts of a prompt.
///
/// Work is paid for before it is done, so the budget bounds memory as well as time.
#[derive(Debug, Clone)]
pub struct Budget {
    left: usize,
}

impl Budget {
    /// The default, which every SDK uses.
    pub const UNITS: usize = 1 << 24;

    pub fn new(units: usize) -> Self {
        Self { left: units }
    }

    pub fn left(&self) -> usize {
        self.left
    }

    #[inline]
    pub(crate) fn bytes(&mut self, count: usize) -> Result<(), RenderError> {
        if count > self.left {
            return Err(Reason::OverBudget.because(
                "the template does too much work or makes too much text: loop over fewer items, \
                 or prepare the value in your program",
            ));
        }
        self.left -= count;
        Ok(())
    }

    #[inline]
    pub(crate) fn steps(&mut self, count: usize) -> Result<(), RenderError> {
        self.bytes(count.saturating_mul(STEP))
    }

    /// Pays for going through `text` a character at a time, which is slower than copying it.
    pub(crate) fn scan(&mut self, text: &str) -> Result<(), RenderError> {
        self.bytes(text.len().saturating_mul(4))
    }

    #[inline]
    pub(crate) fn append(&mut self, to: &mut String, text: &str) -> Result<(), RenderError> {
        self.bytes(text.len())?;
        to.push_str(text);
        Ok(())
    }
}

impl Default for Budget {
    fn default() -> Self {
        Self::new(Self::UNITS)
    }
}

pub(crate) fn check_nesting(depth: usize) -> Result<(), RenderError> {
    if depth > MAX_NESTING {
        return Err(Reason::OverBudget.because(format!("it nests more than {MAX_NESTING} levels deep")));
    }
    Ok(())
}
