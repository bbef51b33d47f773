//! Writes to an indexed set, which keep the trie and the score order in step.

use std::ops::Range;
use std::sync::atomic::{AtomicUsize, Ordering};

use arrayvec::ArrayVec;
use cuckoo_trie::{Clue, Direction, Handle, Walks};

use super::score_order::ScoreOrder;
use super::score_tree::{Route, Target};
use super::{Indexed, Scores};
use crate::{Buffer, MemberList, Outcome, Score, Trie, Update};

/// How many members, or leaves of a retired tree, each write deals with.
const WRITE_STEP: usize = 16;
/// A smaller set is in the cache after a streak of writes, and fetching ahead then only costs time.
const FETCHED_FROM: usize = 4096;
const STREAK: u8 = 16;
/// A removal that goes member by member copies out this many at a time.
const LISTED: usize = 256;
/// After this many adds in a row found their member present, the next is expected to.
const REPEATS: u8 = 4;

impl Indexed {
    /// Where a member will go in score order, unless that depends on its old score.
    #[inline]
    fn route(&self, member: &[u8], given: Score, update: Update) -> Route {
        self.order()
            .filter(|_| !update.increments)
            .map_or_else(Route::default, |order| order.route(given, member))
    }

    #[inline]
    pub(crate) fn add(&mut self, member: &[u8], given: Score, update: Update) -> Outcome {
        let clue = self.trie.approach(member).fetched(self.is_in_cache());
        self.add_by((self.route(member, given, update), clue), member, given, update)
    }

    /// Notes a write, and returns whether the set is small and has had the last few of those.
    #[inline]
    fn is_in_cache(&mut self) -> bool {
        static LAST_WRITTEN: AtomicUsize = AtomicUsize::new(0);
        if self.trie.len() > FETCHED_FROM {
            return false;
        }
        let address = std::ptr::from_ref(self).addr();
        let is_same = LAST_WRITTEN.load(Ordering::Relaxed) == address;
        LAST_WRITTEN.store(address, Ordering::Relaxed);
        self.streak = if is_same { self.streak.saturating_add(1) } else { 0 };
        self.streak >= STREAK
    }

    /// Reads for a batch are started together, a stage at a time. The adds then run in order.
    pub(crate) fn add_many(
        &mut self,
        members: &[(Score, &[u8])],
        update: Update,
        each: &mut dyn FnMut(Outcome),
    ) {
        let mut walks = Walks::default();
        for batch in members.chunks(Trie::BATCH) {
            let routes: ArrayVec<_, { Trie::BATCH }> =
                batch.iter().map(|&(score, member)| self.route(member, score, update)).collect();
            let clues = self.prefetch_batch(batch.iter().map(|&(_, member)| member), &mut walks);
            let tree = self.order().and_then(ScoreOrder::whole);
            if let Some(tree) = tree.filter(|_| self.trie.len() > FETCHED_FROM) {
                for (&(score, member), &route) in batch.iter().zip(&routes) {
                    tree.prefetch_ties(&self.trie, &Target::new(score, member), route);
                }
            }
            for (&(score, member), way) in batch.iter().zip(routes.into_iter().zip(clues)) {
                each(self.add_by(way, member, score, update));
            }
        }
    }

    #[inline]
    fn prefetch_batch<'m, 'w>(
        &mut self,
        members: impl Iterator<Item = &'m [u8]> + Clone,
        walks: &'w mut Walks,
    ) -> [Clue<'w>; Trie::BATCH] {
        match self.is_in_cache() {
            true => [Clue::default().fetched(true); Trie::BATCH],
            false => self.trie.prefetch_writes(members, walks),
        }
    }

    fn add_by(
        &mut self,
        (route, clue): (Route, Clue<'_>),
        member: &[u8],
        given: Score,
        update: Update,
    ) -> Outcome {
        // A lookup is quicker than an insert that finds its member present.
        let expects_it = update.only_existing || update.increments || self.repeats >= REPEATS;
        let handle = match expects_it.then(|| self.trie.find_with(member, clue)).flatten() {
            Some(entry) => self.trie.handle(&entry),
            None if update.only_existing => return Outcome::Skipped,
            None => match self.trie.try_insert_with(member, given.to_bits(), clue) {
                Err(present) => present,
                Ok(handle) => {
                    self.count_add();
                    self.enter_score_order((given, member), route, handle);
                    return Outcome::Added(given);
                }
            },
        };
        self.repeats = self.repeats.saturating_add(1);
        let old = Score::from_bits(self.trie.entry(handle).value());
        let outcome = update.decide(Some(old), given);
        if let Outcome::Changed(new) = outcome {
            self.changes += 1;
            match &mut self.scores {
                Scores::Ordered(order) => {
                    order.rescore(&mut self.trie, old, (new, member), route, handle);
                    self.advance_score_order(WRITE_STEP);
                }
                Scores::Equal(_) => {
                    let handle = self.trie.set_value_moving(handle, new.to_bits());
                    self.enter_score_order((new, member), route, handle);
                }
            }
        }
        outcome
    }

    #[inline]
    fn count_add(&mut self) {
        (self.changes, self.repeats) = (self.changes + 1, 0);
    }

    /// Orders a member that the trie already has with this score.
    #[inline(always)]
    fn enter_score_order(&mut self, (score, member): (Score, &[u8]), route: Route, handle: Handle) {
        self.follow_moves();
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
            order.insert(&mut self.trie, (score, member), route, handle);
            order.work_off_backlog(&mut self.trie, WRITE_STEP);
        }
        self.free_retired(WRITE_STEP);
    }

    fn remove(&mut self, member: &[u8], clue: Clue<'_>) -> bool {
        let Some((bits, tag)) = self.trie.remove_with(member, clue) else { return false };
        self.follow_moves();
        if let Scores::Ordered(order) = &mut self.scores {
            order.remove(&mut self.trie, (Score::from_bits(bits), member), tag);
        }
        self.count_removals(1);
        true
    }

    /// Returns how many of the members there were.
    #[inline]
    pub(crate) fn remove_many(&mut self, members: &[&[u8]]) -> usize {
        match members {
            [member] => self.remove(member, Clue::default()).into(),
            _ => self.remove_batches(members),
        }
    }

    fn remove_batches(&mut self, members: &[&[u8]]) -> usize {
        let before = self.trie.len();
        let mut walks = Walks::default();
        for batch in members.chunks(Trie::BATCH) {
            let batch = batch.iter().zip(self.prefetch_batch(batch.iter().copied(), &mut walks));
            if self.has_backlog() {
                batch.for_each(|(member, clue)| _ = self.remove(member, clue));
            } else {
                let removed =
                    batch.filter_map(|(member, clue)| self.trie.remove_with(member, clue));
                let tags: ArrayVec<_, { Trie::BATCH }> = removed.map(|(_, tag)| tag).collect();
                self.drop_tags(&tags);
                self.count_removals(tags.len());
            }
        }
        before - self.trie.len()
    }

    /// Takes entries that the trie has lost out of a whole score order.
    fn drop_tags(&mut self, tags: &[u32]) {
        self.follow_moves();
        if let Some(tree) = self.scores.whole_tree() {
            tree.remove_many(&mut self.trie, tags);
        }
    }

    /// Removes the member with this rank in score order, and returns its score. The member is left
    /// in `member`.
    pub(crate) fn take(&mut self, rank: usize, member: &mut Vec<u8>) -> Score {
        let tree = self.scores.whole_tree();
        let Some(handle) = tree.map(|tree| tree.take_at(&mut self.trie, rank)) else {
            let found = self.in_score_order(rank..rank + 1, Direction::Forward).next();
            let (key, score) = found.expect("the rank exists");
            key.append_to(member);
            self.remove(member, Clue::PRESENT);
            return score;
        };
        let entry = self.trie.entry(handle);
        let (score, len) = (Score::from_bits(entry.value()), self.trie.len());
        entry.key().append_to(member);
        // In a run of pops, the last has fetched this one's path.
        let is_fetched = self.is_in_cache() || len > FETCHED_FROM && (rank == 0 || rank == len - 1);
        let clue = self.trie.clue(handle).fetched(is_fetched);
        self.trie.remove_with(member, clue);
        self.follow_moves();
        self.count_removals(1);
        if len > FETCHED_FROM {
            self.prefetch_next_pops(rank);
        }
        score
    }

    /// After a pop the next is likely at the same end. Its record was fetched by the last pop, so what
    /// removing it reads can be fetched now, along with the record after and the shard after that.
    #[inline]
    fn prefetch_next_pops(&mut self, popped: usize) {
        let Some(tree) = self.order().and_then(ScoreOrder::whole) else { return };
        let ranks = match popped {
            0 => [0, 1, 2],
            _ if popped == self.trie.len() => [popped - 1, popped - 2, popped - 3],
            _ => return,
        };
        if let [Some(next), Some(later), Some(last)] = ranks.map(|rank| tree.handle_at(rank)) {
            self.trie.prefetch_whole_shard(last);
            self.trie.prefetch(later);
            self.trie.prefetch_removal(next);
        }
    }

    /// Removes a span of ranks in member order or in score order.
    pub(crate) fn remove_ranks(&mut self, ranks: Range<usize>, by_member: bool) {
        if ranks.len() == 1 && !by_member {
            self.take(ranks.start, &mut Buffer::default());
        } else if self.has_backlog() {
            self.remove_by_listing(ranks, by_member);
        } else {
            self.remove_whole_ranks(ranks, by_member);
        }
    }

    fn remove_by_listing(&mut self, ranks: Range<usize>, by_member: bool) {
        for start in ranks.clone().step_by(LISTED) {
            let front = ranks.start..ranks.start + LISTED.min(ranks.end - start);
            let doomed: MemberList = match by_member {
                true => self.in_member_order(front, Direction::Forward).collect(),
                false => self.in_score_order(front, Direction::Forward).collect(),
            };
            self.remove_many(&doomed.members());
        }
    }

    /// There is no backlog.
    fn remove_whole_ranks(&mut self, ranks: Range<usize>, by_member: bool) {
        match self.scores.whole_tree() {
            None => self.trie.remove_ranks(ranks.clone()),
            Some(_) if by_member => {
                let doomed =
                    self.trie.scan_from_rank(ranks.start, Direction::Forward).take(ranks.len());
                let tags: Vec<_> =
                    doomed.map(|entry| self.trie.tag(self.trie.handle(&entry))).collect();
                self.trie.remove_ranks(ranks.clone());
                self.drop_tags(&tags);
            }
            Some(tree) => {
                let handles = tree.remove_ranks(&mut self.trie, ranks.clone());
                self.trie.remove_handles(handles);
            }
        }
        self.follow_moves();
        self.count_removals(ranks.len());
    }

    #[inline(always)]
    fn count_removals(&mut self, count: usize) {
        self.changes += count as u64;
        self.removals.tick(count);
        self.advance_score_order(WRITE_STEP);
        if let Scores::Ordered(order) = &mut self.scores
            && order.whole().is_some_and(|tree| tree.is_bloated(&self.trie))
        {
            **order = ScoreOrder::of_all(&mut self.trie);
        }
    }

    #[inline(always)]
    pub(super) fn follow_moves(&mut self) {
        let moves = self.trie.take_moves();
        if let Scores::Ordered(order) = &mut self.scores {
            order.follow(&moves);
        }
    }

    /// Takes a step in building the score index, or in freeing one that equal scores made idle.
    #[inline]
    pub(super) fn advance_score_order(&mut self, budget: usize) {
        if let Scores::Ordered(order) = &mut self.scores {
            match order.common_score(&self.trie) {
                None => order.work_off_backlog(&mut self.trie, budget),
                Some(score) => {
                    self.retired.push(order.take_tree());
                    self.scores = Scores::Equal(score);
                    self.trie.forget_tags();
                }
            }
        }
        self.free_retired(budget);
    }

    #[inline(always)]
    fn free_retired(&mut self, budget: usize) {
        if self.retired.last_mut().is_some_and(|tree| tree.free_some(budget)) {
            self.retired.pop();
        }
    }
}
