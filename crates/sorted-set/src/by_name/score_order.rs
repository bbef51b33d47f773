//! Score order, right at every moment while its tree is still being built.
//!
//! When the first different score arrives, all other members have one score, and the trie already
//! has them in the right order. They stay out of the tree as a backlog that is worked off in member
//! order. Until then score order has three parts:
//!
//! ```text
//! | tree, below (score, from) | backlog: that score, members >= from | rest of the tree |
//! ```

use std::ops::Range;

use cuckoo_trie::{Direction, Handle, Move};

use super::backlog::Backlog;
use super::score_tree::{Route, ScoreTree, Target};
use crate::select::Members;
use crate::{Entry, Score, ScoreCut, Trie};

pub(super) struct ScoreOrder {
    tree: ScoreTree,
    backlog: Option<Box<Backlog>>,
}

impl ScoreOrder {
    /// Orders all members at once.
    pub(super) fn of_all(trie: &mut Trie) -> Self {
        Self { tree: ScoreTree::of_all(trie), backlog: None }
    }

    /// Starts with a backlog of the `len` members that have `score`.
    pub(super) fn starting_from(score: Score, len: usize) -> Self {
        Self { tree: ScoreTree::new(), backlog: Some(Box::new(Backlog::new(score, len))) }
    }

    /// The tree, if it has all members.
    #[inline]
    pub(super) fn whole(&self) -> Option<&ScoreTree> {
        self.backlog.is_none().then_some(&self.tree)
    }

    #[inline]
    pub(super) fn whole_mut(&mut self) -> Option<&mut ScoreTree> {
        self.backlog.is_none().then_some(&mut self.tree)
    }

    #[inline]
    pub(super) fn route(&self, score: Score, member: &[u8]) -> Route {
        self.tree.route(&Target::new(score, member))
    }

    #[inline]
    pub(super) fn insert(
        &mut self,
        trie: &mut Trie,
        (score, member): (Score, &[u8]),
        route: Route,
        handle: Handle,
    ) {
        if !self.backlog.as_mut().is_some_and(|backlog| backlog.admit(member, score)) {
            let handle = trie.reserve_tag(handle);
            self.tree.insert(trie, &Target::new(score, member), route, handle);
        }
    }

    #[inline]
    pub(super) fn remove(&mut self, trie: &mut Trie, (score, member): (Score, &[u8]), tag: u32) {
        if !self.backlog.as_mut().is_some_and(|backlog| backlog.dismiss(member, score)) {
            self.tree.remove(trie, tag);
        }
    }

    /// Gives a member that has the score `old` a new one.
    #[inline]
    pub(super) fn rescore(
        &mut self,
        trie: &mut Trie,
        old: Score,
        (score, member): (Score, &[u8]),
        route: Route,
        handle: Handle,
    ) {
        let tag = trie.tag(handle);
        if self.backlog.is_none() {
            self.tree.prefetch_tag(tag);
        } else {
            self.remove(trie, (old, member), tag);
        }
        let handle = trie.set_value_moving(handle, score.to_bits());
        self.follow(&trie.take_moves());
        match self.whole_mut() {
            Some(tree) => tree.rescore(trie, &Target::new(score, member), route, handle),
            None => self.insert(trie, (score, member), route, handle),
        }
    }

    #[inline]
    pub(super) fn follow(&mut self, moves: &[Move]) {
        if !moves.is_empty() {
            self.tree.follow(moves);
        }
    }

    /// Looks at up to `budget` members and puts those of the backlog in the tree.
    #[inline]
    pub(super) fn work_off_backlog(&mut self, trie: &mut Trie, budget: usize) {
        if let Some(backlog) = &mut self.backlog {
            backlog.work_off(trie, &mut self.tree, budget);
            self.backlog.take_if(|backlog| backlog.len() == 0);
        }
    }

    pub(super) fn reallocate(&mut self, step: usize) -> bool {
        self.tree.reallocate(step)
    }

    /// The score of all members, if they have the same.
    #[inline]
    pub(super) fn common_score(&self, trie: &Trie) -> Option<Score> {
        let waiting = self
            .backlog
            .as_ref()
            .filter(|backlog| backlog.len() > 0)
            .map(|backlog| backlog.score());
        if self.tree.is_empty() {
            return Some(waiting.unwrap_or_default());
        }
        self.tree.common_score(trie).filter(|&score| waiting.is_none_or(|waiting| waiting == score))
    }

    pub(super) fn take_tree(&mut self) -> ScoreTree {
        std::mem::replace(&mut self.tree, ScoreTree::new())
    }

    pub(super) fn rank(&self, trie: &Trie, member: &[u8], entry: &Entry<'_>) -> usize {
        let in_tree = || self.tree.rank(trie.tag(trie.handle(entry)));
        let Some(backlog) = &self.backlog else { return in_tree() };
        let score = Score::from_bits(entry.value());
        if backlog.is_after(score, member) {
            in_tree()
        } else if score == backlog.score() {
            backlog.start(&self.tree, trie) + backlog.before(trie, member)
        } else {
            in_tree() + backlog.len()
        }
    }

    pub(super) fn before(&self, trie: &Trie, cut: ScoreCut) -> usize {
        let backlog = self.backlog.as_ref().filter(|backlog| cut.is_after(backlog.score()));
        self.tree.before(trie, &cut.into()) + backlog.map_or(0, |backlog| backlog.len())
    }

    pub(super) fn scan<'a>(
        &'a self,
        trie: &'a Trie,
        ranks: Range<usize>,
        direction: Direction,
    ) -> Members<'a> {
        let Some(backlog) = &self.backlog else {
            return Members::Tree(self.tree.scan(trie, ranks, direction));
        };
        let start = backlog.start(&self.tree, trie);
        let end = start + backlog.len();
        let part = |within: Range<usize>, shift: usize| {
            ranks.start.clamp(within.start, within.end) - shift
                ..ranks.end.clamp(within.start, within.end) - shift
        };
        let mut outer = [part(0..start, 0), part(end..trie.len(), backlog.len())];
        if direction == Direction::Reverse {
            outer.reverse();
        }
        let [first, last] = outer.map(|ranks| self.tree.scan(trie, ranks, direction));
        Members::Mixed(Box::new(
            first.chain(backlog.scan(trie, part(start..end, start), direction)).chain(last),
        ))
    }

    pub(super) fn backlog_len(&self) -> usize {
        self.backlog.as_ref().map_or(0, |backlog| backlog.len())
    }

    pub(super) fn bytes(&self) -> usize {
        self.tree.bytes() + self.backlog.as_ref().map_or(0, |backlog| backlog.bytes())
    }

    #[cfg(test)]
    pub(super) fn check(&self, trie: &Trie) {
        assert_eq!(self.tree.check(trie) + self.backlog_len(), trie.len());
    }
}
