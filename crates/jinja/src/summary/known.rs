//! Which names are surely bound, or surely have a value, at a point of a template.

use crate::parse::MAX_NAMES;

/// A set of indexes into the names met so far, which is cheap to copy at every branch.
///
/// It has room for all that the parser allows, and `loop`. A name past that is never known to be bound.
#[derive(Clone, Copy, Default)]
pub(super) struct Names([u128; (MAX_NAMES + 1).div_ceil(128)]);

impl Names {
    pub(super) fn has(&self, index: usize) -> bool {
        self.0.get(index / 128).is_some_and(|word| word >> (index % 128) & 1 == 1)
    }

    pub(super) fn add(&mut self, index: usize) {
        if let Some(word) = self.0.get_mut(index / 128) {
            *word |= 1 << (index % 128);
        }
    }

    fn intersect(&mut self, other: &Self) {
        self.0.iter_mut().zip(&other.0).for_each(|(word, other)| *word &= other);
    }
}

/// What holds at one point of the template, whichever way led there.
#[derive(Clone, Copy, Default)]
pub(super) struct Known {
    pub(super) bound: Names,
    pub(super) present: Names,
}

impl Known {
    pub(super) fn or(mut self, other: &Self) -> Self {
        self.bound.intersect(&other.bound);
        self.present.intersect(&other.present);
        self
    }
}
