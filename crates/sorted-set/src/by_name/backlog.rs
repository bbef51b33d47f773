//! The members that the score tree has yet to take in.

use std::ops::{Bound, Range};

use cuckoo_trie::{Direction, Handle, RankedTrie};

use super::score_tree::{ScoreTree, Target};
use crate::ranks::{first_rank, keys_below, shortest_between};
use crate::{Entry, Score, Trie};

/// The members from `from` on that have `score`.
pub(super) struct Backlog {
    score: Score,
    from: Vec<u8>,
    len: usize,
    /// The members from `from` on that have another score, and so are in the tree. Ranks in the
    /// backlog are ranks in the trie less ranks here. Entries below `from` are stale and cancel out.
    exceptions: RankedTrie,
}

impl Backlog {
    pub(super) fn new(score: Score, len: usize) -> Self {
        Self { score, from: Vec::new(), len, exceptions: RankedTrie::new() }
    }

    pub(super) fn score(&self) -> Score {
        self.score
    }

    pub(super) fn len(&self) -> usize {
        self.len
    }

    pub(super) fn bytes(&self) -> usize {
        self.exceptions.allocated_bytes()
    }

    pub(super) fn is_after(&self, score: Score, member: &[u8]) -> bool {
        (score, member) < (self.score, &self.from)
    }

    /// Takes note of a member that has got a score. Returns whether it is now in the backlog.
    pub(super) fn admit(&mut self, member: &[u8], score: Score) -> bool {
        let is_ahead = *member >= *self.from;
        if is_ahead && score != self.score {
            self.exceptions.insert(member, 0);
            return false;
        }
        self.len += usize::from(is_ahead);
        is_ahead
    }

    /// Takes note of a member that has lost a score. Returns whether it was in the backlog.
    pub(super) fn dismiss(&mut self, member: &[u8], score: Score) -> bool {
        let is_ahead = *member >= *self.from;
        if is_ahead && score != self.score {
            self.exceptions.remove(member);
            return false;
        }
        self.len -= usize::from(is_ahead);
        is_ahead
    }

    /// Looks at up to `budget` members and puts those of the backlog in the tree.
    #[inline(never)]
    pub(super) fn work_off(&mut self, trie: &mut Trie, tree: &mut ScoreTree, budget: usize) {
        let (handles, next) = loop {
            let mut entries = trie.scan(Bound::Included(&self.from), Direction::Forward);
            let mut last = None;
            let seen = entries.by_ref().take(budget).inspect(|&entry| last = Some(entry));
            let waiting = seen.filter(|entry| entry.value() == self.score.to_bits());
            let handles: Vec<Handle> = waiting.map(|entry| trie.handle(&entry)).collect();
            let next = last.zip(entries.next()).map(|(last, next)| shortest_between(last, next));
            if handles.iter().all(|&handle| trie.reserve_tag(handle) == handle) {
                break (handles, next);
            }
        };
        tree.insert_run(trie, &Target::new(self.score, &self.from), &handles);
        (self.from, self.len) = (next.unwrap_or_default(), self.len - handles.len());
    }

    /// How many members of the backlog are below `member`, which is not below `from`.
    pub(super) fn before(&self, trie: &Trie, member: &[u8]) -> usize {
        let exceptions =
            keys_below(&self.exceptions, member) - keys_below(&self.exceptions, &self.from);
        keys_below(trie, member) - keys_below(trie, &self.from) - exceptions
    }

    /// How many entries of the tree come before the backlog.
    pub(super) fn start(&self, tree: &ScoreTree, trie: &Trie) -> usize {
        tree.before(trie, &Target::new(self.score, &self.from))
    }

    pub(super) fn scan<'a>(
        &self,
        trie: &'a Trie,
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
