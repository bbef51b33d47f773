//! All runs of a set, in no order: enough to look members up, and so all that a snapshot needs.
//!
//! While a set is being [renewed](super::renewal) it has two generations, and each run is in one.

use std::sync::Arc;

use arrayvec::ArrayVec;
use cuckoo_trie::codec::Codec;

use super::directory::{Link, RunId};
use super::generation::Generation;
use super::run::Run;
use super::slab::Slot;
use crate::{Member, Score};

/// The bit of a run's id that tells its generation. The rest is its number there.
const MARK: u32 = 1 << 31;
/// The memory reads for this many members are started together.
pub(super) const BATCH: usize = 16;

/// Where a member is.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Debug)]
pub(super) struct Place {
    pub(super) id: RunId,
    pub(super) index: usize,
}

/// A copy shares all runs and segments until one side writes to them.
#[derive(Clone)]
pub(crate) struct Store {
    current: Generation,
    old: Option<Box<Generation>>,
    /// What the ids of the current generation have for `MARK`.
    mark: u32,
}

#[inline]
pub(super) fn number_of(id: RunId) -> u32 {
    id & !MARK
}

impl Store {
    pub(super) fn new(current: Generation) -> Self {
        Self { current, old: None, mark: 0 }
    }

    #[inline]
    pub(super) fn current(&self) -> &Generation {
        &self.current
    }

    #[inline]
    pub(super) fn current_mut(&mut self) -> &mut Generation {
        &mut self.current
    }

    /// Each generation, with the id that its numbers are added to.
    #[inline]
    pub(super) fn generations(&self) -> impl Iterator<Item = (&Generation, RunId)> {
        std::iter::once((&self.current, self.mark)).chain(self.old())
    }

    #[inline]
    pub(super) fn old(&self) -> Option<(&Generation, RunId)> {
        Some((self.old.as_deref()?, self.mark ^ MARK))
    }

    /// Makes the current generation the old one, of which there is none.
    pub(super) fn begin_generation(&mut self, next: Generation) {
        debug_assert!(self.old.is_none());
        self.old = Some(Box::new(std::mem::replace(&mut self.current, next)));
        self.mark ^= MARK;
    }

    /// Gives up the old generation if it has no runs left.
    pub(super) fn take_emptied(&mut self) -> Option<Box<Generation>> {
        self.old.take_if(|old| old.runs().len() == 0)
    }

    #[inline]
    pub(super) fn is_old(&self, id: RunId) -> bool {
        id & MARK != self.mark
    }

    #[inline]
    pub(super) fn generation(&self, id: RunId) -> &Generation {
        self.old.as_deref().filter(|_| self.is_old(id)).unwrap_or(&self.current)
    }

    #[inline]
    pub(super) fn generation_mut(&mut self, id: RunId) -> &mut Generation {
        let is_old = self.is_old(id);
        self.old.as_deref_mut().filter(|_| is_old).unwrap_or(&mut self.current)
    }

    #[inline]
    pub(super) fn slot(&self, id: RunId) -> &Slot {
        self.generation(id).slot(number_of(id))
    }

    #[inline]
    pub(super) fn slot_mut(&mut self, id: RunId) -> &mut Slot {
        self.generation_mut(id).slot_mut(number_of(id))
    }

    #[inline]
    pub(super) fn run(&self, id: RunId) -> &Run {
        &self.slot(id).run
    }

    /// What the directory calls to tell runs their links.
    pub(super) fn relinker(&mut self) -> impl FnMut(RunId, Link) {
        |id, link| self.slot_mut(id).link = link
    }

    /// Adds a run to the current generation. Its members have no entries yet.
    pub(super) fn add_run(&mut self, run: Run) -> RunId {
        self.current.add_run(run) | self.mark
    }

    pub(super) fn replace_run(&mut self, id: RunId, run: Run) {
        self.generation_mut(id).replace_run(number_of(id), run);
    }

    pub(super) fn remove_run(&mut self, id: RunId) -> Slot {
        self.generation_mut(id).remove_run(number_of(id))
    }

    #[inline]
    pub(super) fn hash(&self, member: &[u8]) -> u64 {
        self.current.hasher().hash(member)
    }

    /// Hashes a member, and starts to fetch its buckets.
    #[inline]
    pub(super) fn approach(&self, member: &[u8]) -> u64 {
        let hash = self.hash(member);
        self.current.locator().prefetch(hash);
        self.old.iter().for_each(|old| old.locator().prefetch(hash));
        hash
    }

    /// Hashes up to [`BATCH`] members that are likely present, and starts to fetch their buckets and runs.
    pub(super) fn approach_all(&self, members: &[&[u8]]) -> ArrayVec<u64, BATCH> {
        let hashes: ArrayVec<_, BATCH> =
            members.iter().map(|member| self.approach(member)).collect();
        hashes.iter().for_each(|&hash| self.current.prefetch_run(hash));
        hashes
    }

    #[inline]
    pub(super) fn find(&self, hash: u64, member: &[u8]) -> Option<Place> {
        self.find_noting(hash, member, drop)
    }

    /// `missed` hears the numbers of current runs that had an entry for the hash in vain.
    #[inline]
    pub(super) fn find_noting(
        &self,
        hash: u64,
        member: &[u8],
        missed: impl FnMut(u32),
    ) -> Option<Place> {
        if let Some((number, index)) = self.current.find(hash, member, missed) {
            return Some(Place { id: number | self.mark, index });
        }
        let (old, mark) = self.old()?;
        old.find(hash, member, drop).map(|(number, index)| Place { id: number | mark, index })
    }

    #[inline]
    pub(super) fn score_at(&self, place: Place) -> Score {
        Score::from_bits(self.run(place.id).score(place.index))
    }

    #[inline]
    pub(super) fn member_at(&self, Place { id, index }: Place) -> Member<'_> {
        let generation = self.generation(id);
        let run = generation.slot(number_of(id)).run.reader();
        (generation.packing().key(run.member(index)), Score::from_bits(run.score(index)))
    }

    #[inline]
    pub(crate) fn score(&self, member: &[u8]) -> Option<Score> {
        self.find(self.hash(member), member).map(|place| self.score_at(place))
    }

    /// Calls `each` with the score of each member, overlapping their memory reads.
    pub(crate) fn scores(&self, members: &[&[u8]], each: &mut dyn FnMut(Option<Score>)) {
        for batch in members.chunks(BATCH) {
            for (member, hash) in batch.iter().zip(self.approach_all(batch)) {
                each(self.find(hash, member).map(|place| self.score_at(place)));
            }
        }
    }

    /// Every member, in no order.
    pub(crate) fn members(&self) -> impl Iterator<Item = Member<'_>> {
        let ids = self.generations().flat_map(|(generation, mark)| {
            generation.runs().numbers_near(0).map(move |number| number | mark)
        });
        ids.flat_map(move |id| {
            (0..self.run(id).len()).map(move |index| self.member_at(Place { id, index }))
        })
    }

    /// What new members are packed with, if the set has learnt a codec.
    pub(crate) fn codec(&self) -> Option<&Arc<Codec>> {
        self.current.packing().trained()
    }

    /// Moves part `step` to fresh allocations. Returns whether more parts follow. An old generation is
    /// about to go anyway.
    pub(super) fn reallocate(&mut self, step: usize) -> bool {
        self.current.reallocate(step)
    }
}
