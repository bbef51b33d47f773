//! What a set remembers for the feed that follows it.

use std::collections::VecDeque;
use std::ops::Range;
use std::sync::{Mutex, MutexGuard, PoisonError};

use crate::large::Form;
use crate::{Key, Score};

/// What a noted member takes beside its bytes.
const ENTRY_BYTES: usize = 32;

/// A place in score order. Members below it have yet to be listed.
pub(crate) enum Cursor {
    Top,
    At(Score, Vec<u8>),
    Bottom,
}

impl Cursor {
    pub(crate) fn has_passed(&self, member: Key<'_>, score: Score) -> bool {
        match self {
            Self::Top => false,
            Self::At(last, name) => score.cmp(last).then_with(|| member.compare(name)).is_ge(),
            Self::Bottom => true,
        }
    }

    /// The first of these ranks that it has passed, or their end.
    pub(crate) fn first_passed(
        &self,
        form: &Form,
        Range { mut start, mut end }: Range<usize>,
    ) -> usize {
        while start < end {
            let middle = start.midpoint(end);
            let mut at_middle = form.in_score_order(middle..middle + 1);
            if at_middle.any(|(member, score)| self.has_passed(member, score)) {
                end = middle;
            } else {
                start = middle + 1;
            }
        }
        end
    }
}

pub(crate) struct Journal {
    pub(crate) cursor: Cursor,
    /// Members that may have changed since they were listed. `None` once there were too many.
    written: Option<VecDeque<Box<[u8]>>>,
    bytes: usize,
    max_bytes: usize,
}

pub(crate) fn lock(journal: &Mutex<Journal>) -> MutexGuard<'_, Journal> {
    journal.lock().unwrap_or_else(PoisonError::into_inner)
}

impl Journal {
    pub(crate) fn new(max_bytes: usize) -> Self {
        Self { cursor: Cursor::Top, written: Some(VecDeque::new()), bytes: 0, max_bytes }
    }

    pub(crate) fn is_outrun(&self) -> bool {
        self.written.is_none()
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.bytes == 0
    }

    #[cold]
    pub(crate) fn note(&mut self, member: &[u8]) {
        if matches!(self.cursor, Cursor::Top) {
            return;
        }
        self.bytes += member.len() + ENTRY_BYTES;
        self.written.take_if(|_| self.bytes > self.max_bytes);
        if let Some(written) = &mut self.written {
            written.push_back(member.into());
        }
    }

    /// A member that the cursor has not passed is either not in the copy, or noted already.
    #[cold]
    pub(crate) fn note_ranks(&mut self, form: &Form, ranks: Range<usize>) {
        let (passed, mut buffer) =
            (self.cursor.first_passed(form, ranks.clone())..ranks.end, vec![]);
        if passed.is_empty() {
            return;
        }
        self.written.take_if(|_| passed.len() * ENTRY_BYTES > self.max_bytes);
        for (member, _) in form.in_score_order(passed) {
            if self.is_outrun() {
                break;
            }
            self.note(member.joined(&mut buffer));
        }
    }

    pub(crate) fn pop(&mut self) -> Option<Box<[u8]>> {
        let member = self.written.as_mut()?.pop_front()?;
        self.bytes -= member.len() + ENTRY_BYTES;
        Some(member)
    }
}
