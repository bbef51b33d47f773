//! What a trie needs beside itself to be read in score order: nothing while all scores are equal, and
//! else a [`ScoreOrder`].

use std::mem;

use cuckoo_trie::Handle;

use super::score_order::ScoreOrder;
use super::score_tree::{Route, ScoreTree};
use crate::{Outcome, Score, Trie, Update};

/// How many members, or leaves of a retired tree, each write deals with.
const WRITE_STEP: usize = 16;

pub(super) struct Scores {
    state: State,
    /// Trees that are no longer needed, freed a step at a time.
    retired: Vec<ScoreTree>,
}

pub(super) enum State {
    /// Score order is member order.
    Equal(Score),
    Ordered(Box<ScoreOrder>),
}

impl Scores {
    /// `common` is the score of all members, if they have the same.
    pub(super) fn new(trie: &mut Trie, common: Option<Score>) -> Self {
        let ordered = || State::Ordered(Box::new(ScoreOrder::of_all(trie)));
        Self { state: common.map_or_else(ordered, State::Equal), retired: Vec::new() }
    }

    #[inline]
    pub(super) fn state(&self) -> &State {
        &self.state
    }

    #[inline]
    pub(super) fn order(&self) -> Option<&ScoreOrder> {
        if let State::Ordered(order) = &self.state { Some(order) } else { None }
    }

    #[inline]
    pub(super) fn order_mut(&mut self) -> Option<&mut ScoreOrder> {
        if let State::Ordered(order) = &mut self.state { Some(order) } else { None }
    }

    /// The tree, if it has all members.
    #[inline]
    pub(super) fn whole_tree(&mut self) -> Option<&mut ScoreTree> {
        self.order_mut()?.whole_mut()
    }

    #[inline]
    pub(super) fn has_retired(&self) -> bool {
        !self.retired.is_empty()
    }

    pub(super) fn bytes(&self) -> usize {
        self.order().map_or(0, ScoreOrder::bytes)
            + self.retired.iter().map(ScoreTree::bytes).sum::<usize>()
    }

    /// Finds the leaf in which a member will go, unless that depends on its old score, and starts to
    /// fetch it. If that did not overlap the trie's insert, adds of ids would take 7% longer.
    #[inline]
    pub(super) fn route(&self, (given, member): (Score, &[u8]), update: Update) -> Route {
        let order = self.order().filter(|_| !update.increments);
        order.map_or_else(Route::default, |order| order.route(given, member))
    }

    /// Completes an add, for which the trie has inserted the member (`Ok`) or had it already (`Err`).
    #[inline]
    pub(super) fn finish_add(
        &mut self,
        trie: &mut Trie,
        (given, member): (Score, &[u8]),
        update: Update,
        route: Route,
        inserted: Result<Handle, Handle>,
    ) -> Outcome {
        let handle = match inserted {
            Ok(new) => {
                self.insert(trie, (given, member), route, new);
                return Outcome::Added(given);
            }
            Err(present) => present,
        };
        let old = Score::from_bits(trie.entry(handle).value());
        let outcome = update.decide(Some(old), given);
        match (outcome, self.order_mut()) {
            (Outcome::Changed(new), Some(order)) => {
                order.rescore(trie, old, (new, member), route, handle);
                self.advance(trie, WRITE_STEP);
            }
            (Outcome::Changed(new), None) => {
                let handle = trie.set_value_moving(handle, new.to_bits());
                self.insert(trie, (new, member), route, handle);
            }
            _ => {}
        }
        outcome
    }

    /// Orders a member that the trie already has with this score.
    #[inline]
    fn insert(
        &mut self,
        trie: &mut Trie,
        (score, member): (Score, &[u8]),
        route: Route,
        handle: Handle,
    ) {
        self.follow_moves(trie);
        match self.state {
            State::Equal(common) if common != score && trie.len() > 1 => {
                let order = ScoreOrder::starting_from(common, trie.len() - 1);
                self.state = State::Ordered(Box::new(order));
            }
            State::Equal(_) => self.state = State::Equal(score),
            State::Ordered(_) => {}
        }
        if let Some(order) = self.order_mut() {
            order.insert(trie, (score, member), route, handle);
            order.work_off_backlog(trie, WRITE_STEP);
        }
        self.free_retired(WRITE_STEP);
    }

    /// Follows members having left both the trie and the score order.
    #[inline]
    pub(super) fn finish_removal(&mut self, trie: &mut Trie) {
        self.advance(trie, WRITE_STEP);
        if let Some(order) = self.order_mut()
            && order.whole().is_some_and(|tree| tree.is_bloated(trie))
        {
            *order = ScoreOrder::of_all(trie);
        }
    }

    /// Updates the handles of the records that the trie's last write has moved.
    #[inline]
    pub(super) fn follow_moves(&mut self, trie: &mut Trie) {
        let moves = trie.take_moves();
        if let Some(order) = self.order_mut() {
            order.follow(&moves);
        }
    }

    /// Takes a step in building the score tree, or in freeing one that equal scores made idle.
    #[inline]
    pub(super) fn advance(&mut self, trie: &mut Trie, budget: usize) {
        if let State::Ordered(order) = &mut self.state {
            match order.common_score(trie) {
                None => order.work_off_backlog(trie, budget),
                Some(score) => {
                    self.retired.push(order.take_tree());
                    self.state = State::Equal(score);
                    trie.forget_tags();
                }
            }
        }
        self.free_retired(budget);
    }

    #[inline]
    fn free_retired(&mut self, budget: usize) {
        if self.retired.last_mut().is_some_and(|tree| tree.free_some(budget)) {
            self.retired.pop();
        }
    }

    /// Moves part `step` into fresh allocations. Returns whether more parts follow.
    pub(super) fn reallocate(&mut self, step: usize) -> bool {
        self.state = match mem::replace(&mut self.state, State::Equal(Score::ZERO)) {
            State::Ordered(order) if step == 0 => State::Ordered(Box::new(*order)),
            state => state,
        };
        self.order_mut().is_some_and(|order| order.reallocate(step))
    }
}
