//! The two encodings of a large set, behind the operations that they have in common.

use std::ops::Range;

use crate::by_score::Runs;
use crate::cursor::RemovalClock;
use crate::{Direction, Indexed, Outcome, Progress, Score, Selection, Update};

pub(crate) enum Form {
    Trie(Box<Indexed>),
    Runs(Box<Runs>),
}

/// Evaluates an expression on whichever encoding a form has.
macro_rules! either {
    ($form:expr, $set:ident => $body:expr) => {
        match $form {
            Form::Trie($set) => $body,
            Form::Runs($set) => $body,
        }
    };
}

impl Form {
    #[inline]
    pub(crate) fn len(&self) -> usize {
        either!(self, set => set.len())
    }

    pub(crate) fn bytes(&self) -> usize {
        either!(self, set => set.bytes())
    }

    pub(crate) fn removals(&self) -> &RemovalClock {
        either!(self, set => set.removals())
    }

    pub(super) fn removals_mut(&mut self) -> &mut RemovalClock {
        either!(self, set => set.removals_mut())
    }

    pub(super) fn changes(&self) -> u64 {
        either!(self, set => set.changes())
    }

    pub(crate) fn in_score_order(&self, ranks: Range<usize>) -> Selection<'_> {
        either!(self, set => set.in_score_order(ranks, Direction::Forward))
    }

    #[inline]
    pub(super) fn add(&mut self, member: &[u8], given: Score, update: Update) -> Outcome {
        either!(self, set => set.add(member, given, update))
    }

    pub(super) fn add_many(
        &mut self,
        members: &[(Score, &[u8])],
        update: Update,
        each: &mut dyn FnMut(Outcome),
    ) {
        either!(self, set => set.add_many(members, update, each))
    }

    #[inline]
    pub(super) fn remove_many(&mut self, members: &[&[u8]]) -> usize {
        either!(self, set => set.remove_many(members))
    }

    #[inline]
    pub(super) fn take(&mut self, rank: usize, member: &mut Vec<u8>) -> Score {
        either!(self, set => set.take(rank, member))
    }

    /// Removes some ranks in score order.
    pub(super) fn remove_ranks(&mut self, ranks: Range<usize>) {
        match self {
            _ if ranks.is_empty() => {}
            Self::Trie(set) => set.remove_ranks(ranks, false),
            Self::Runs(set) => set.remove_ranks(ranks),
        }
    }

    #[inline]
    pub(super) fn needs_upkeep(&self) -> bool {
        either!(self, set => set.needs_upkeep())
    }

    pub(super) fn upkeep_step(&mut self) -> Progress {
        either!(self, set => set.upkeep_step())
    }

    pub(super) fn reallocate(&mut self, step: usize) -> bool {
        either!(self, set => set.reallocate(step))
    }
}
