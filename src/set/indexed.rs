//! The encoding of larger sets: a trie of the members, and their score order.

use std::ops::Range;
use std::sync::atomic::{AtomicUsize, Ordering};

use cuckoo_trie::{Direction, Handle, RankedTrie};

use super::cursor::RemovalClock;
use super::ranks::{first_rank, keys_below};
use super::score_order::ScoreOrder;
use super::score_tree::ScoreTree;
use super::select::Source;
use super::{MemberCut, Outcome, Score, ScoreCut, Selection, Update};

/// How many members, or leaves of a retired tree, each write and each idle step deals with.
const WRITE_STEP: usize = 16;
const IDLE_STEP: usize = 512;

static INDEXED_SETS: AtomicUsize = AtomicUsize::new(0);

/// How many sets have this encoding.
pub fn indexed_sets() -> usize {
    INDEXED_SETS.load(Ordering::Relaxed)
}

pub struct Indexed {
    trie: RankedTrie,
    scores: Scores,
    /// Trees that are no longer needed, freed a step at a time.
    retired: Vec<ScoreTree>,
    /// The most members since the set last considered going flat.
    peak_len: usize,
    pub(super) removals: RemovalClock,
}

enum Scores {
    /// Score order is member order.
    Equal(Score),
    Ordered(Box<ScoreOrder>),
}

#[derive(Default)]
pub struct Footprint {
    pub trie: cuckoo_trie::Stats,
    pub score_index_bytes: usize,
    /// Whether there is a score index, and how many members have yet to be put in it.
    pub score_backlog: Option<usize>,
    pub is_compacting: bool,
}

impl Indexed {
    pub(super) fn new(mut trie: RankedTrie) -> Box<Self> {
        let first = trie.iter().next().map_or(Score::ZERO.to_bits(), |entry| entry.value());
        let scores = if trie.iter().all(|entry| entry.value() == first) {
            Scores::Equal(Score::from_bits(first))
        } else {
            Scores::Ordered(Box::new(ScoreOrder::of_all(&mut trie)))
        };
        INDEXED_SETS.fetch_add(1, Ordering::Relaxed);
        let (peak_len, removals) = (trie.len(), RemovalClock::new());
        Box::new(Self { trie, scores, retired: Vec::new(), peak_len, removals })
    }

    #[inline]
    pub(super) fn trie(&self) -> &RankedTrie {
        &self.trie
    }

    pub(super) fn add(&mut self, member: &[u8], given: Score, update: Update) -> Outcome {
        if let (Scores::Ordered(order), false) = (&self.scores, update.increments) {
            order.prefetch_place(given, member);
        }
        let handle = if update.only_existing {
            let Some(entry) = self.trie.find(member) else { return Outcome::Skipped };
            self.trie.handle(&entry)
        } else {
            match self.trie.try_insert(member, given.to_bits()) {
                Err(present) => present,
                Ok(handle) => {
                    self.peak_len = self.peak_len.max(self.trie.len());
                    self.follow_moves();
                    self.enter_score_order(member, handle, given);
                    return Outcome::Added(given);
                }
            }
        };
        let old = Score::from_bits(self.trie.entry(handle).value());
        let outcome = update.decide(Some(old), given);
        if let Outcome::Changed(new) = outcome {
            if let Scores::Ordered(order) = &mut self.scores {
                let tag = self.trie.tag(handle);
                // Other new scores are seldom near enough to pay for reading a neighbour.
                if update.increments && order.keeps_place(&self.trie, tag, old, new) {
                    self.trie.set_value(handle, new.to_bits());
                    return outcome;
                }
                order.remove(&mut self.trie, member, old, tag);
            }
            self.trie.set_value(handle, new.to_bits());
            self.enter_score_order(member, handle, new);
        }
        outcome
    }

    pub(super) fn remove(&mut self, member: &[u8]) -> bool {
        let Some((bits, tag)) = self.trie.remove_tagged(member) else {
            return false;
        };
        self.removals.tick();
        self.follow_moves();
        if let Scores::Ordered(order) = &mut self.scores {
            order.remove(&mut self.trie, member, Score::from_bits(bits), tag);
        }
        self.advance_score_order(WRITE_STEP);
        true
    }

    /// Orders a member that the trie already has with this score.
    #[inline]
    fn enter_score_order(&mut self, member: &[u8], handle: Handle, score: Score) {
        match self.scores {
            Scores::Equal(common) if common != score && self.trie.len() > 1 => {
                self.scores = Scores::Ordered(Box::new(ScoreOrder::starting_from(
                    common,
                    self.trie.len() - 1,
                )));
            }
            Scores::Equal(_) => self.scores = Scores::Equal(score),
            Scores::Ordered(_) => {}
        }
        if let Scores::Ordered(order) = &mut self.scores {
            order.insert(&mut self.trie, member, score, handle);
        }
        self.advance_score_order(WRITE_STEP);
    }

    #[inline]
    fn follow_moves(&mut self) {
        let moves = self.trie.take_moves();
        if let Scores::Ordered(order) = &mut self.scores {
            order.follow(&moves);
        }
    }

    /// Takes a step in building the score index, or in freeing one that equal scores made idle.
    #[inline]
    fn advance_score_order(&mut self, budget: usize) {
        if let Scores::Ordered(order) = &mut self.scores {
            match order.common_score(&self.trie) {
                None => order.work_off_backlog(&mut self.trie, budget),
                Some(score) => {
                    self.retired.push(order.take_tree());
                    self.scores = Scores::Equal(score);
                }
            }
        }
        self.retired.pop_if(|tree| tree.free_some(budget));
    }

    /// Whether the set is down to `len` members and to half of what it had, so that changing the
    /// encoding is paid for by the removals before it.
    pub(super) fn has_shrunk_to(&mut self, len: usize) -> bool {
        let has_shrunk = self.trie.len() <= len.min(self.peak_len / 2);
        if has_shrunk {
            self.peak_len = self.trie.len();
        }
        has_shrunk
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
                source: Source::Trie(self.trie.scan_from_rank(first, direction)),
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
                Selection { len: ranks.len(), source: order.scan(&self.trie, ranks, direction) }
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
        Footprint {
            trie: self.trie.stats(),
            score_index_bytes: self.score_index_bytes(),
            score_backlog: self.order().map(ScoreOrder::backlog_len),
            is_compacting: self.is_compacting(),
        }
    }

    fn is_compacting(&self) -> bool {
        !self.retired.is_empty() || self.trie.can_compact()
    }

    #[inline]
    pub(super) fn needs_upkeep(&self) -> bool {
        self.order().is_some_and(|order| order.backlog_len() > 0) || self.is_compacting()
    }

    pub(super) fn upkeep_step(&mut self) {
        self.trie.compact_step();
        self.follow_moves();
        self.advance_score_order(IDLE_STEP);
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
