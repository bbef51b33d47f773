//! Score order, right at every moment while its tree is still being built.
//!
//! When the first different score arrives, all other members have one score, and the trie already
//! has them in the right order. They stay out of the tree as a backlog that is worked off in member
//! order. Until then score order has three parts:
//!
//! ```text
//! | tree, below (score, from) | backlog: that score, members >= from | rest of the tree |
//! ```

use std::ops::{Bound, Range};

use cuckoo_trie::{Direction, Entry, Handle, Move, RankedTrie};

use super::ranks::{first_rank, keys_below};
use super::score_tree::{ScoreTree, Target};
use super::select::Source;
use super::{Score, ScoreCut};

pub(super) struct ScoreOrder {
    tree: ScoreTree,
    backlog: Option<Box<Backlog>>,
}

struct Backlog {
    score: Score,
    from: Vec<u8>,
    len: usize,
    /// The members from `from` on that have another score, and so are in the tree. Ranks in the
    /// backlog are ranks in the trie less ranks here. Entries below `from` are stale and cancel out.
    exceptions: RankedTrie,
}

impl Backlog {
    /// How many members of the backlog are below `member`, which is not below `from`.
    fn before(&self, trie: &RankedTrie, member: &[u8]) -> usize {
        let between = |keys: &RankedTrie| keys_below(keys, member) - keys_below(keys, &self.from);
        between(trie) - between(&self.exceptions)
    }

    /// How many entries of the tree come before the backlog.
    fn start(&self, tree: &ScoreTree, trie: &RankedTrie) -> usize {
        tree.before(trie, &Target::Member(self.score, self.from[..].into()))
    }

    fn scan<'a>(
        &self,
        trie: &'a RankedTrie,
        ranks: Range<usize>,
        direction: Direction,
    ) -> impl Iterator<Item = Entry<'a>> + use<'a> {
        let first = first_rank(&ranks, direction).unwrap_or(0);
        // Search for the number of exceptions that come before the first member.
        let passed = keys_below(&self.exceptions, &self.from);
        let mut unknown = passed..self.exceptions.len();
        while !unknown.is_empty() {
            let middle = unknown.start.midpoint(unknown.end);
            let exception = self.exceptions.scan_from_rank(middle, direction).next();
            if exception.is_some_and(|entry| self.before(trie, &entry.key().to_vec()) <= first) {
                unknown.start = middle + 1;
            } else {
                unknown.end = middle;
            }
        }
        let rank = keys_below(trie, &self.from) + first + unknown.start - passed;
        let bits = self.score.to_bits();
        trie.scan_from_rank(rank, direction)
            .filter(move |entry| entry.value() == bits)
            .take(ranks.len())
    }
}

impl ScoreOrder {
    /// Orders all members at once.
    pub(super) fn of_all(trie: &mut RankedTrie) -> Self {
        Self { tree: ScoreTree::of_all(trie), backlog: None }
    }

    /// Starts with a backlog of the `len` members that have `score`.
    pub(super) fn starting_from(score: Score, len: usize) -> Self {
        let backlog = Backlog { score, from: Vec::new(), len, exceptions: RankedTrie::new() };
        Self { tree: ScoreTree::new(), backlog: Some(Box::new(backlog)) }
    }

    /// The backlog, if it has not yet passed `member`.
    #[inline]
    fn backlog_over(&mut self, member: &[u8]) -> Option<&mut Backlog> {
        self.backlog.as_deref_mut().filter(|backlog| *member >= *backlog.from)
    }

    #[inline]
    pub(super) fn insert(
        &mut self,
        trie: &mut RankedTrie,
        member: &[u8],
        score: Score,
        handle: Handle,
    ) {
        match self.backlog_over(member) {
            Some(backlog) if backlog.score == score => return backlog.len += 1,
            Some(backlog) => _ = backlog.exceptions.insert(member, 0),
            None => {}
        }
        self.tree.insert(trie, score, member, handle);
    }

    #[inline]
    pub(super) fn remove(&mut self, trie: &mut RankedTrie, member: &[u8], score: Score, tag: u32) {
        match self.backlog_over(member) {
            Some(backlog) if backlog.score == score => return backlog.len -= 1,
            Some(backlog) => _ = backlog.exceptions.remove(member),
            None => {}
        }
        self.tree.remove(trie, tag);
    }

    /// Whether a member's score can change with nothing to do here.
    #[inline]
    pub(super) fn keeps_place(&self, trie: &RankedTrie, tag: u32, old: Score, new: Score) -> bool {
        self.backlog.is_none() && self.tree.keeps_place(trie, tag, old, new)
    }

    #[inline]
    pub(super) fn prefetch_place(&self, score: Score, member: &[u8]) {
        self.tree.prefetch_place(score, member);
    }

    #[inline]
    pub(super) fn follow(&mut self, moves: &[Move]) {
        self.tree.follow(moves);
    }

    /// Looks at up to `budget` members and puts those of the backlog in the tree.
    #[inline]
    pub(super) fn work_off_backlog(&mut self, trie: &mut RankedTrie, budget: usize) {
        let Some(backlog) = &mut self.backlog else { return };
        let mut entries = trie.scan(Bound::Included(&backlog.from), Direction::Forward);
        let waiting =
            entries.by_ref().take(budget).filter(|entry| entry.value() == backlog.score.to_bits());
        let handles: Vec<Handle> = waiting.map(|entry| trie.handle(&entry)).collect();
        backlog.from = entries.next().map(|entry| entry.key().to_vec()).unwrap_or_default();
        backlog.len -= handles.len();
        let mut member = Vec::new();
        for handle in handles {
            let (prefix, suffix) = trie.entry(handle).key().parts();
            member.clear();
            member.extend(prefix.iter().chain(suffix));
            self.tree.insert(trie, backlog.score, &member, handle);
        }
        self.backlog.take_if(|backlog| backlog.len == 0);
    }

    /// The score of all members, if they have the same.
    #[inline]
    pub(super) fn common_score(&self, trie: &RankedTrie) -> Option<Score> {
        let waiting =
            self.backlog.as_ref().filter(|backlog| backlog.len > 0).map(|backlog| backlog.score);
        if self.tree.is_empty() {
            return Some(waiting.unwrap_or_default());
        }
        self.tree.common_score(trie).filter(|&score| waiting.is_none_or(|waiting| waiting == score))
    }

    pub(super) fn take_tree(&mut self) -> ScoreTree {
        std::mem::replace(&mut self.tree, ScoreTree::new())
    }

    pub(super) fn rank(&self, trie: &RankedTrie, member: &[u8], entry: &Entry<'_>) -> usize {
        let in_tree = || self.tree.rank(trie.tag(trie.handle(entry)));
        let Some(backlog) = &self.backlog else { return in_tree() };
        let score = Score::from_bits(entry.value());
        if (score, member) < (backlog.score, &backlog.from) {
            in_tree()
        } else if score == backlog.score {
            backlog.start(&self.tree, trie) + backlog.before(trie, member)
        } else {
            in_tree() + backlog.len
        }
    }

    pub(super) fn before(&self, trie: &RankedTrie, cut: ScoreCut) -> usize {
        let backlog = self.backlog.as_ref().filter(|backlog| cut.is_after(backlog.score));
        self.tree.before(trie, &Target::Cut(cut)) + backlog.map_or(0, |backlog| backlog.len)
    }

    pub(super) fn scan<'a>(
        &'a self,
        trie: &'a RankedTrie,
        ranks: Range<usize>,
        direction: Direction,
    ) -> Source<'a> {
        let Some(backlog) = &self.backlog else {
            return Source::Tree(self.tree.scan(trie, ranks, direction));
        };
        let start = backlog.start(&self.tree, trie);
        let end = start + backlog.len;
        let part = |within: Range<usize>, shift: usize| {
            ranks.start.clamp(within.start, within.end) - shift
                ..ranks.end.clamp(within.start, within.end) - shift
        };
        let mut outer = [part(0..start, 0), part(end..trie.len(), backlog.len)];
        if direction == Direction::Reverse {
            outer.reverse();
        }
        let [first, last] = outer.map(|ranks| self.tree.scan(trie, ranks, direction));
        Source::Mixed(Box::new(
            first.chain(backlog.scan(trie, part(start..end, start), direction)).chain(last),
        ))
    }

    pub(super) fn backlog_len(&self) -> usize {
        self.backlog.as_ref().map_or(0, |backlog| backlog.len)
    }

    pub(super) fn bytes(&self) -> usize {
        self.tree.bytes()
            + self.backlog.as_ref().map_or(0, |backlog| backlog.exceptions.allocated_bytes())
    }

    #[cfg(test)]
    pub(super) fn check(&self, trie: &RankedTrie) {
        assert_eq!(self.tree.check(trie) + self.backlog_len(), trie.len());
    }
}
