//! What an indexed set does between commands.

use std::time::{Duration, Instant};

use super::{Indexed, Scores};

/// How many members, or leaves of a retired tree, each step deals with.
const IDLE_STEP: usize = 512;
/// Gaps in memory are closed once a set has grown by no more than this many members in this time.
const RESTING_GROWTH: usize = 100;
const REST: Duration = Duration::from_millis(100);

#[derive(Clone, Copy, PartialEq, Debug)]
pub enum Progress {
    Done,
    More,
    /// There is more, but not now.
    Later,
}

/// When a set began to wait for its growth to stop, and its size then.
pub(super) struct Rest {
    since: Instant,
    len: usize,
}

impl Indexed {
    #[inline]
    fn can_compact(&self) -> bool {
        !self.retired.is_empty() || self.trie.can_compact()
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
    pub(in crate::set) fn needs_upkeep(&self) -> bool {
        (self.may_tighten() && self.rest.is_none()) || self.has_backlog() || self.can_compact()
    }

    pub(in crate::set) fn upkeep_step(&mut self) -> Progress {
        let may_tighten = self.may_tighten();
        if self.has_backlog() || self.can_compact() {
            self.trie.compact_step();
            self.follow_moves();
            self.advance_score_order(IDLE_STEP);
            let is_waiting =
                !self.has_backlog() && self.retired.is_empty() && self.trie.is_waiting();
            return if is_waiting { Progress::Later } else { Progress::More };
        } else if !may_tighten {
            self.rest = None;
            return Progress::Done;
        }
        let len = self.trie.len();
        if self.rest.as_ref().is_none_or(|rest| len > rest.len + RESTING_GROWTH) {
            self.rest = Some(Box::new(Rest { since: Instant::now(), len }));
        }
        if self.trie.is_shared()
            || self.rest.as_ref().is_some_and(|rest| rest.since.elapsed() < REST)
        {
            return Progress::Later;
        }
        self.trie.tighten();
        Progress::More
    }

    /// Moves part `step` into fresh allocations. Returns whether more parts follow.
    pub(in crate::set) fn reallocate(&mut self, step: usize) -> bool {
        let has_more = self.trie.reallocate(step);
        match &mut self.scores {
            Scores::Ordered(order) => order.reallocate(step) || has_more,
            Scores::Equal(_) => has_more,
        }
    }
}
