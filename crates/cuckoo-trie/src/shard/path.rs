//! The nodes above the one where a walk stopped, from the root down.

use std::ops::Deref;

use arrayvec::ArrayVec;

use super::step::Step;

const USUAL_LEN: usize = 24;

/// A push costs half of what it does in a `SmallVec`, and walks do little else.
#[derive(Default)]
pub(super) struct Path {
    /// The first steps.
    usual: ArrayVec<Step, USUAL_LEN>,
    /// All the steps if there are more, and otherwise none.
    long: Vec<Step>,
}

impl Path {
    #[inline]
    pub(super) fn new() -> Self {
        Self { usual: ArrayVec::new(), long: Vec::new() }
    }

    #[inline]
    pub(super) fn push(&mut self, step: Step) {
        if let Err(full) = self.usual.try_push(step) {
            self.lengthen().push(full.element());
        }
    }

    #[cold]
    fn lengthen(&mut self) -> &mut Vec<Step> {
        if self.long.is_empty() {
            self.long.extend_from_slice(&self.usual);
        }
        &mut self.long
    }

    #[inline]
    pub(super) fn truncate(&mut self, len: usize) {
        self.usual.truncate(len);
        self.long.truncate(if len > USUAL_LEN { len } else { 0 });
    }
}

impl Deref for Path {
    type Target = [Step];

    #[inline]
    fn deref(&self) -> &[Step] {
        if self.long.is_empty() { &self.usual } else { &self.long }
    }
}
