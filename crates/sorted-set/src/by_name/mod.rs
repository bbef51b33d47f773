//! The encoding of sets that are read by name: a trie of the members, and their score order.

mod backlog;
mod rest;
mod score_order;
mod score_tree;
mod scores;
mod upkeep;
mod write;

use std::ops::Range;
use std::sync::atomic::{AtomicUsize, Ordering};

use cuckoo_trie::Direction;

use crate::cursor::RemovalClock;
use crate::ranks::{first_rank, keys_below};
use crate::select::Members;
use crate::{Footprint, MemberCut, Score, ScoreCut, Selection, Trie};
use score_order::ScoreOrder;
pub(crate) use score_tree::TreeScan;
use scores::{Scores, State};
pub use upkeep::Progress;

static INDEXED_SETS: AtomicUsize = AtomicUsize::new(0);

/// How many sets have this encoding.
pub fn indexed_sets() -> usize {
    INDEXED_SETS.load(Ordering::Relaxed)
}

pub struct Indexed {
    trie: Trie,
    scores: Scores,
    removals: RemovalClock,
    changes: u64,
    /// How many adds in a row have found their member present.
    repeats: u8,
    rest: Option<Box<rest::Rest>>,
}

impl Indexed {
    /// `common` is the score of all members, if they have the same.
    pub(super) fn new(mut trie: Trie, common: Option<Score>) -> Box<Self> {
        let (scores, removals) = (Scores::new(&mut trie, common), RemovalClock::new());
        INDEXED_SETS.fetch_add(1, Ordering::Relaxed);
        Box::new(Self { trie, scores, removals, changes: 0, repeats: 0, rest: None })
    }

    #[inline]
    pub(super) fn trie(&self) -> &Trie {
        &self.trie
    }

    pub(super) fn removals(&self) -> &RemovalClock {
        &self.removals
    }

    pub(super) fn removals_mut(&mut self) -> &mut RemovalClock {
        &mut self.removals
    }

    #[inline]
    pub(super) fn len(&self) -> usize {
        self.trie.len()
    }

    pub(super) fn changes(&self) -> u64 {
        self.changes
    }

    pub(super) fn has_equal_scores(&self) -> bool {
        self.scores.order().is_none()
    }

    #[inline]
    pub(super) fn has_backlog(&self) -> bool {
        self.scores.order().is_some_and(|order| order.whole().is_none())
    }

    pub(super) fn rank(&self, member: &[u8]) -> Option<(usize, Score)> {
        match self.scores.state() {
            State::Equal(score) => Some((self.trie.rank(member).ok()?, *score)),
            State::Ordered(order) => {
                let entry = self.trie.find(member)?;
                Some((order.rank(&self.trie, member, &entry), Score::from_bits(entry.value())))
            }
        }
    }

    pub(super) fn before_score(&self, cut: ScoreCut) -> usize {
        match (self.scores.state(), cut) {
            (_, ScoreCut::Below(Score::LOWEST)) => 0,
            (_, ScoreCut::Above(Score::HIGHEST)) => self.trie.len(),
            (State::Equal(score), _) => self.trie.len() * usize::from(cut.is_after(*score)),
            (State::Ordered(order), _) => order.before(&self.trie, cut),
        }
    }

    pub(super) fn before_member(&self, cut: &MemberCut<'_>) -> usize {
        match cut {
            MemberCut::Lowest => 0,
            MemberCut::Below(member) => keys_below(&self.trie, member),
            MemberCut::Above(member) => {
                self.trie.rank(member).map_or_else(|rank| rank, |rank| rank + 1)
            }
            MemberCut::Highest => self.trie.len(),
        }
    }

    pub(super) fn in_member_order(
        &self,
        ranks: Range<usize>,
        direction: Direction,
    ) -> Selection<'_> {
        match first_rank(&ranks, direction) {
            Some(first) => Selection {
                members: Members::Trie(self.trie.scan_from_rank(first, direction)),
                len: ranks.len(),
            },
            None => Selection::empty(),
        }
    }

    pub(super) fn in_score_order(
        &self,
        ranks: Range<usize>,
        direction: Direction,
    ) -> Selection<'_> {
        match self.scores.state() {
            State::Equal(_) => self.in_member_order(ranks, direction),
            State::Ordered(order) => {
                Selection { len: ranks.len(), members: order.scan(&self.trie, ranks, direction) }
            }
        }
    }

    pub(super) fn bytes(&self) -> usize {
        size_of::<Self>() + self.trie.allocated_bytes() + self.scores.bytes()
    }

    pub(super) fn footprint(&self) -> Footprint {
        let trie = self.trie.stats();
        Footprint {
            table_bytes: trie.table_bytes,
            directory_bytes: trie.directory_bytes,
            spare_bytes: trie.spare_bytes,
            saved_bytes: trie.saved_bytes,
            shards: trie.shards,
            entries: trie.nodes,
            slots: trie.slots,
            score_index_bytes: self.scores.bytes(),
            score_backlog: self.scores.order().map(ScoreOrder::backlog_len),
            is_compacting: self.is_compacting(),
        }
    }

    #[cfg(test)]
    pub(super) fn check(&self) {
        assert_eq!(self.trie.check(), Ok(()));
        self.scores.order().inspect(|order| order.check(&self.trie));
    }
}

impl Drop for Indexed {
    fn drop(&mut self) {
        INDEXED_SETS.fetch_sub(1, Ordering::Relaxed);
    }
}
