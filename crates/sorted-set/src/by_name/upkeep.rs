//! What an indexed set does between commands.

use std::mem;
use std::time::Instant;

use super::Indexed;
use super::rest::Reading;

/// How many members, or leaves of a retired tree, each step deals with.
const IDLE_STEP: usize = 512;

#[derive(Clone, Copy, PartialEq, Debug)]
pub enum Progress {
    Done,
    More,
    /// There is more, but not now.
    Later,
}

impl Indexed {
    #[inline]
    fn can_compact(&self) -> bool {
        self.scores.has_retired() || self.trie.can_compact()
    }

    pub(super) fn is_compacting(&self) -> bool {
        self.may_tighten() || self.can_compact()
    }

    /// A snapshot may end at any moment, so this is asked before `can_compact`.
    #[inline]
    fn may_tighten(&self) -> bool {
        self.trie.is_shared() || self.trie.can_tighten()
    }

    /// A set that has answered `Later` is asked again in any case.
    #[inline]
    pub(crate) fn needs_upkeep(&self) -> bool {
        let is_resting = || self.rest.as_ref().is_some_and(|rest| rest.has_begun());
        (self.may_tighten() && !is_resting()) || self.has_backlog() || self.can_compact()
    }

    pub(crate) fn upkeep_step(&mut self) -> Progress {
        let may_tighten = self.may_tighten();
        if self.has_backlog() || self.can_compact() {
            self.trie.compact_step();
            self.scores.follow_moves(&mut self.trie);
            self.scores.advance(&mut self.trie, IDLE_STEP);
            let is_waiting =
                !self.has_backlog() && !self.scores.has_retired() && self.trie.is_waiting();
            return if is_waiting { Progress::Later } else { Progress::More };
        } else if !may_tighten {
            self.rest.iter_mut().for_each(|rest| rest.cancel());
            return Progress::Done;
        }
        let (len, bytes) = (self.trie.len(), self.trie.allocated_bytes());
        let now = Reading { time: Instant::now(), len, changes: self.changes, bytes };
        let rest = self.rest.get_or_insert_default();
        if !rest.is_over(now) || self.trie.is_shared() {
            return Progress::Later;
        }
        rest.note_tightening(now);
        self.trie.tighten();
        Progress::More
    }

    /// Moves part `step` into fresh allocations. Returns whether more parts follow.
    pub(crate) fn reallocate(&mut self, step: usize) -> bool {
        self.trie.reallocate(step) | self.scores.reallocate(step)
    }

    /// Takes over the history of the set that this is a copy of, so that its cursors and version hold.
    pub(crate) fn succeed(&mut self, original: &mut Self) {
        mem::swap(&mut self.removals, &mut original.removals);
        self.changes = original.changes;
    }
}
