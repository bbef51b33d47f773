//! The encoding of sets that are read by name: a trie of the members, and their score order.

mod backlog;
mod rest;
mod score_order;
mod score_tree;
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
use score_tree::ScoreTree;
pub(crate) use score_tree::TreeScan;
pub use upkeep::Progress;

static INDEXED_SETS: AtomicUsize = AtomicUsize::new(0);

/// How many sets have this encoding.
pub fn indexed_sets() -> usize {
    INDEXED_SETS.load(Ordering::Relaxed)
}

pub struct Indexed {
    trie: Trie,
    scores: Scores,
    /// Trees that are no longer needed, freed a step at a time.
    retired: Vec<ScoreTree>,
    removals: RemovalClock,
    changes: u64,
    /// How many adds in a row have found their member present.
    repeats: u8,
    /// How many writes to small sets in a row have been to this one.
    streak: u8,
    rest: Option<Box<rest::Rest>>,
}

enum Scores {
    /// Score order is member order.
    Equal(Score),
    Ordered(Box<ScoreOrder>),
}

impl Scores {
    /// The tree, if it has all members.
    #[inline]
    fn whole_tree(&mut self) -> Option<&mut ScoreTree> {
        match self {
            Self::Equal(_) => None,
            Self::Ordered(order) => order.whole_mut(),
        }
    }
}

impl Indexed {
    /// `common` is the score of all members, if they have the same.
    pub(super) fn new(mut trie: Trie, common: Option<Score>) -> Box<Self> {
        let scores = common.map_or_else(
            || Scores::Ordered(Box::new(ScoreOrder::of_all(&mut trie))),
            Scores::Equal,
        );
        INDEXED_SETS.fetch_add(1, Ordering::Relaxed);
        let (removals, retired) = (RemovalClock::new(), Vec::new());
        Box::new(Self {
            trie,
            scores,
            retired,
            removals,
            changes: 0,
            repeats: 0,
            streak: 0,
            rest: None,
        })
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
        self.order().is_none()
    }

    #[inline]
    pub(super) fn has_backlog(&self) -> bool {
        self.order().is_some_and(|order| order.whole().is_none())
    }

    pub(super) fn rank(&self, member: &[u8]) -> Option<(usize, Score)> {
        match &self.scores {
            Scores::Equal(score) => Some((self.trie.rank(member).ok()?, *score)),
            Scores::Ordered(order) => {
                let entry = self.trie.find(member)?;
                Some((order.rank(&self.trie, member, &entry), Score::from_bits(entry.value())))
            }
        }
    }

    pub(super) fn before_score(&self, cut: ScoreCut) -> usize {
        match (&self.scores, cut) {
            (_, ScoreCut::Below(Score::LOWEST)) => 0,
            (_, ScoreCut::Above(Score::HIGHEST)) => self.trie.len(),
            (Scores::Equal(score), _) => self.trie.len() * usize::from(cut.is_after(*score)),
            (Scores::Ordered(order), _) => order.before(&self.trie, cut),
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
        match &self.scores {
            Scores::Equal(_) => self.in_member_order(ranks, direction),
            Scores::Ordered(order) => {
                Selection { len: ranks.len(), members: order.scan(&self.trie, ranks, direction) }
            }
        }
    }

    fn order(&self) -> Option<&ScoreOrder> {
        match &self.scores {
            Scores::Equal(_) => None,
            Scores::Ordered(order) => Some(order),
        }
    }

    fn score_index_bytes(&self) -> usize {
        self.order().map_or(0, ScoreOrder::bytes)
            + self.retired.iter().map(ScoreTree::bytes).sum::<usize>()
    }

    pub(super) fn bytes(&self) -> usize {
        size_of::<Self>() + self.trie.allocated_bytes() + self.score_index_bytes()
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
            score_index_bytes: self.score_index_bytes(),
            score_backlog: self.order().map(ScoreOrder::backlog_len),
            is_compacting: self.is_compacting(),
        }
    }

    #[cfg(test)]
    pub(super) fn check(&self) {
        assert_eq!(self.trie.check(), Ok(()));
        self.order().inspect(|order| order.check(&self.trie));
    }
}

impl Drop for Indexed {
    fn drop(&mut self) {
        INDEXED_SETS.fetch_sub(1, Ordering::Relaxed);
    }
}
