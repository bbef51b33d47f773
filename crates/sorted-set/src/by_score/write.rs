//! Adding, rescoring and removing members.

use std::ops::Range;

use arrayvec::ArrayVec;

use super::Runs;
use super::directory::RunId;
use super::run::Item;
use super::store::{BATCH, Place, number_of};
use crate::{Buffer, Outcome, Score, Update};

impl Runs {
    #[inline]
    pub(crate) fn add(&mut self, member: &[u8], given: Score, update: Update) -> Outcome {
        self.add_hashed(self.store.approach(member), member, given, update)
    }

    /// Reads for a batch are started together. The adds then run in order.
    pub(crate) fn add_many(
        &mut self,
        members: &[(Score, &[u8])],
        update: Update,
        each: &mut dyn FnMut(Outcome),
    ) {
        for batch in members.chunks(BATCH) {
            let hashes: ArrayVec<_, BATCH> =
                batch.iter().map(|(_, member)| self.store.approach(member)).collect();
            for &(score, member) in batch.iter().filter(|_| !update.increments) {
                self.approach_run(score, member);
            }
            for (&(score, member), hash) in batch.iter().zip(hashes) {
                each(self.add_hashed(hash, member, score, update));
            }
        }
    }

    /// Finds the run in which a member belongs, and starts to fetch it.
    #[inline]
    fn approach_run(&self, score: Score, member: &[u8]) -> Option<RunId> {
        self.route(score.to_bits(), member).inspect(|&id| self.store.run(id).prefetch())
    }

    fn add_hashed(&mut self, hash: u64, member: &[u8], given: Score, update: Update) -> Outcome {
        // The directory is searched while the buckets are on their way.
        let route = if update.increments { None } else { self.approach_run(given, member) };
        let mut missed = None;
        let found = self.store.find_noting(hash, member, |number| missed = Some(number));
        if let Some(number) = missed {
            self.store.current_mut().forget_if_stale(hash, number);
        }
        let outcome = update.decide(found.map(|place| self.store.score_at(place)), given);
        match (outcome, found) {
            (Outcome::Added(score), _) => self.insert(route, hash, member, score),
            (Outcome::Changed(score), Some(place)) => self.rescore(place, hash, member, score),
            _ => return outcome,
        }
        self.count_write(member.len());
        outcome
    }

    /// Adds a member that is absent. `route` is its run, if that is known.
    #[inline]
    fn insert(&mut self, route: Option<RunId>, hash: u64, member: &[u8], score: Score) {
        let score = score.to_bits();
        let mut route = route.or_else(|| self.route(score, member));
        if let Some(old) = route.filter(|&id| self.store.is_old(id)) {
            self.renew_run(old);
            route = self.route(score, member);
        }
        let mut codes = Buffer::default();
        let item =
            Item { hash, score, member: self.store.current().packing().pack(member, &mut codes) };
        let place = match route {
            Some(id) => match self.store.current_mut().insert(number_of(id), &item, member) {
                Ok(link) => return self.directory.count(link, 1),
                Err(index) => Some(Place { id, index }),
            },
            None => None,
        };
        let id = self.make_room_for(&item, place);
        self.store.current_mut().enter(hash, number_of(id));
        self.directory.count(self.store.slot(id).link, 1);
    }

    fn rescore(
        &mut self,
        place @ Place { id, index }: Place,
        hash: u64,
        member: &[u8],
        score: Score,
    ) {
        let (run, bits) = (self.store.run(id).reader(), score.to_bits());
        let stays = (1..run.len() - 1).contains(&index)
            && run.score(index - 1) < bits
            && bits < run.score(index + 1);
        if !(stays && self.store.slot_mut(id).run.try_rescore(index, bits)) {
            self.remove_at(place, hash);
            self.insert(self.approach_run(score, member), hash, member, score);
        }
    }

    #[inline]
    fn remove_at(&mut self, Place { id, index }: Place, hash: u64) {
        self.store.generation_mut(id).forget(hash, number_of(id));
        self.cut(id, index..index + 1);
    }

    #[inline]
    fn remove_hashed(&mut self, hash: u64, member: &[u8]) -> bool {
        let Some(place) = self.store.find(hash, member) else { return false };
        self.remove_at(place, hash);
        self.count_removals(1);
        true
    }

    /// Returns how many of the members there were.
    #[inline]
    pub(crate) fn remove_many(&mut self, members: &[&[u8]]) -> usize {
        if let [member] = members {
            return self.remove_hashed(self.store.hash(member), member).into();
        }
        let before = self.len();
        for batch in members.chunks(BATCH) {
            for (member, hash) in batch.iter().zip(self.store.approach_all(batch)) {
                self.remove_hashed(hash, member);
            }
        }
        before - self.len()
    }

    /// Removes the member with this rank, and returns its score. The member is left in `member`.
    #[inline]
    pub(crate) fn take(&mut self, rank: usize, member: &mut Vec<u8>) -> Score {
        let place @ Place { id, index } = self.place_of(rank);
        let (key, score) = self.store.member_at(place);
        key.append_to(member);
        self.store.generation_mut(id).release(number_of(id), index..index + 1);
        self.cut(id, index..index + 1);
        self.count_removals(1);
        score
    }

    /// Frees whole runs without reading them. It works from the high end, where a leaf of the directory
    /// has the least to shift.
    pub(crate) fn remove_ranks(&mut self, ranks: Range<usize>) {
        let mut end = ranks.end;
        while end > ranks.start {
            let Place { id, index } = self.place_of(end - 1);
            let part = (index + 1).saturating_sub(end - ranks.start)..index + 1;
            end -= part.len();
            if part.len() < self.store.run(id).len() {
                self.store.generation_mut(id).release(number_of(id), part.clone());
            }
            self.cut(id, part);
        }
        self.count_removals(ranks.len());
    }

    #[inline]
    fn count_removals(&mut self, count: usize) {
        self.removals.tick(count);
        self.count_write(0);
    }
}
