//! Runs that share a codec, and the locator that has an entry for each of their members.

use std::ops::Range;

use arrayvec::ArrayVec;

use super::directory::Link;
use super::hasher::MemberHasher;
use super::locator::{Locator, Segments};
use super::packing::Packing;
use super::run::{Item, MAX_LEN, Run, each_bit, hash_byte};
use super::slab::{Slab, Slot};
use crate::{Buffer, Key};

/// Members that leave a run may leave their entries behind, up to this many.
const MAX_STALE: usize = 2 * MAX_LEN;
/// One write can give out this many numbers: one for each member of a run that is repacked, and a few
/// for splits.
const NUMBERS_PER_WRITE: usize = MAX_LEN + 16;
/// A smaller locator is not worth shrinking.
const SMALL_LOCATOR: usize = 64;
/// A locator has numbers for at least this many runs, which still leaves a tag of 13 bits.
const MIN_NUMBERS: usize = (1 << 18) - 1;

pub(super) type Hashes = ArrayVec<u64, MAX_LEN>;

/// The slots of a locator that is full when `members` have grown by `percent`.
pub(super) fn slots_for(members: usize, percent: usize) -> usize {
    members * (100 + percent) / 90 + 1
}

/// A member was found twice.
pub(super) struct Repeated;

#[derive(Clone)]
pub(super) struct Generation {
    hasher: MemberHasher,
    packing: Packing,
    runs: Slab,
    locator: Locator,
    /// The entries that name live runs.
    entries: usize,
    run_bytes: usize,
}

impl Generation {
    /// An empty one that is to take over about so many runs.
    pub(super) fn new(
        hasher: MemberHasher,
        packing: Packing,
        table: Segments,
        runs: usize,
    ) -> Self {
        let locator = Locator::new(table, MIN_NUMBERS.max(3 * runs));
        Self { hasher, packing, runs: Slab::default(), locator, entries: 0, run_bytes: 0 }
    }

    #[inline]
    pub(super) fn hasher(&self) -> &MemberHasher {
        &self.hasher
    }

    #[inline]
    pub(super) fn packing(&self) -> &Packing {
        &self.packing
    }

    #[inline]
    pub(super) fn runs(&self) -> &Slab {
        &self.runs
    }

    #[inline]
    pub(super) fn locator(&self) -> &Locator {
        &self.locator
    }

    pub(super) fn into_segments(self) -> Segments {
        self.locator.into_segments()
    }

    pub(super) fn run_bytes(&self) -> usize {
        self.run_bytes
    }

    #[inline]
    pub(super) fn is_crowded(&self) -> bool {
        10 * self.entries >= 9 * self.locator.slots()
    }

    /// Whether a set of `members` should move to a new generation.
    #[inline]
    pub(super) fn is_worn(&self, members: usize) -> bool {
        self.is_crowded()
            || self.locator.slots() > SMALL_LOCATOR.max(4 * members)
            || self.runs.is_sparse()
            || 8 * self.runs.issued() > 7 * self.locator.max_runs()
    }

    #[inline]
    pub(super) fn slot(&self, number: u32) -> &Slot {
        self.runs.get(number).expect("the run is live")
    }

    /// For changes that keep the run's allocation and its entries.
    #[inline]
    pub(super) fn slot_mut(&mut self, number: u32) -> &mut Slot {
        self.runs.get_mut(number)
    }

    /// Adds a run whose members have no entries yet.
    pub(super) fn add_run(&mut self, run: Run) -> u32 {
        self.run_bytes += run.allocated_bytes();
        self.runs.push(Slot { run, link: Default::default(), entries: 0 })
    }

    pub(super) fn replace_run(&mut self, number: u32, run: Run) {
        self.run_bytes += run.allocated_bytes();
        let old = std::mem::replace(&mut self.runs.get_mut(number).run, run);
        self.run_bytes -= old.allocated_bytes();
    }

    /// The run's entries stay in the locator, as room for others.
    pub(super) fn remove_run(&mut self, number: u32) -> Slot {
        let slot = self.runs.remove(number);
        self.run_bytes -= slot.run.allocated_bytes();
        self.entries -= usize::from(slot.entries);
        slot
    }

    /// The run and the index of a member. `missed` hears of live runs that had an entry for its hash in
    /// vain.
    #[inline]
    pub(super) fn find(
        &self,
        hash: u64,
        member: &[u8],
        mut missed: impl FnMut(u32),
    ) -> Option<(u32, usize)> {
        self.locator.find(hash, |number| {
            let run = &self.runs.get(number)?.run;
            run.prefetch();
            let is_it =
                |&index: &usize| self.packing.key(run.member(index)).compare(member).is_eq();
            let index = each_bit(run.matching(hash_byte(hash))).find(is_it);
            if index.is_none() {
                missed(number);
            }
            Some((number, index?))
        })
    }

    /// Starts to fetch the first run that may have a hash.
    #[inline]
    pub(super) fn prefetch_run(&self, hash: u64) {
        self.locator.find(hash, |number| self.runs.get(number).map(|slot| slot.run.prefetch()));
    }

    #[inline]
    pub(super) fn hash_at(&self, run: &Run, index: usize, text: &mut Vec<u8>) -> u64 {
        run.kept_hash()
            .unwrap_or_else(|| self.hasher.hash(self.packing.unpack(run.member(index), text)))
    }

    pub(super) fn hashes(&self, run: &Run, part: Range<usize>) -> Hashes {
        if let Some(hash) = run.kept_hash() {
            return [hash].into_iter().collect();
        }
        let (run, mut text) = (run.reader(), Buffer::default());
        part.map(|index| self.hasher.hash(self.packing.unpack(run.member(index), &mut text)))
            .collect()
    }

    /// The members of a run that an entry with this tag may be for.
    pub(super) fn suspects<'a>(&self, run: &'a Run, tag: u32) -> impl Iterator<Item = usize> + 'a {
        // The tags of a huge set are shorter than a byte.
        let (byte, mask) = (hash_byte(tag.into()), hash_byte(self.locator.tag_mask().into()));
        let bytes = run.hash_bytes().iter().enumerate();
        bytes.filter(move |(_, own)| (*own ^ byte) & mask == 0).map(|(index, _)| index)
    }

    /// Adds a member to a run and gives it an entry, and returns the run's link. If the run has no
    /// room, fails with the index at which the member belongs. `member` is its own bytes.
    #[inline]
    pub(super) fn insert(
        &mut self,
        number: u32,
        item: &Item<'_>,
        member: &[u8],
    ) -> Result<Link, usize> {
        let slot = self.runs.get_mut(number);
        let run = slot.run.reader();
        let is_lower = |index| match run.score(index) {
            own if own == item.score => self.packing.key(run.member(index)).compare(member).is_lt(),
            own => own < item.score,
        };
        let is_highest = run.score(run.len() - 1) < item.score;
        let index = if is_highest { run.len() } else { run.count_while(is_lower) };
        if !slot.run.try_insert(index, item) {
            return Err(index);
        }
        (slot.entries, self.entries) = (slot.entries + 1, self.entries + 1);
        let link = slot.link;
        self.locator.insert(item.hash, number, |other| self.runs.is_live(other));
        Ok(link)
    }

    #[inline]
    pub(super) fn enter(&mut self, hash: u64, number: u32) {
        self.enter_all(&[hash], number);
    }

    #[inline]
    pub(super) fn enter_all(&mut self, hashes: &[u64], number: u32) {
        for &hash in hashes {
            self.locator.insert(hash, number, |other| self.runs.is_live(other));
        }
        self.runs.get_mut(number).entries += hashes.len() as u8;
        self.entries += hashes.len();
    }

    #[inline]
    pub(super) fn forget(&mut self, hash: u64, number: u32) {
        self.locator.redirect(hash, number, None);
        self.runs.get_mut(number).entries -= 1;
        self.entries -= 1;
    }

    /// Deals with the entries of members that are about to leave a run. Mostly it leaves them to die
    /// with the run, which spares a pop or a trim any visit to the locator.
    #[inline]
    pub(super) fn release(&mut self, number: u32, part: Range<usize>) {
        let Slot { run, entries, .. } = self.slot(number);
        if usize::from(*entries) - run.len() + part.len() > MAX_STALE {
            self.hashes(run, part).into_iter().for_each(|hash| self.forget(hash, number));
        }
    }

    /// Removes an entry for this hash and run unless a member needs it. Otherwise one member that is
    /// added and popped again and again would fill its two buckets.
    #[cold]
    pub(super) fn forget_if_stale(&mut self, hash: u64, number: u32) {
        let (run, probe, mut text) =
            (&self.slot(number).run, self.locator.probe(hash), Buffer::default());
        let needs_it = |index| self.locator.probe(self.hash_at(run, index, &mut text)) == probe;
        if !self.suspects(run, hash as u32).any(needs_it) {
            self.forget(hash, number);
        }
    }

    /// Points the entries of members that have moved at their new run.
    pub(super) fn redirect(&mut self, hashes: &[u64], from: u32, to: u32) {
        hashes.iter().for_each(|&hash| self.locator.prefetch(hash));
        hashes.iter().for_each(|&hash| self.locator.redirect(hash, from, Some(to)));
        self.runs.get_mut(from).entries -= hashes.len() as u8;
        self.runs.get_mut(to).entries += hashes.len() as u8;
    }

    /// Makes sure that the locator can name the runs that a write may add. It always can, unless a
    /// codec has multiplied them.
    #[inline]
    pub(super) fn reserve_numbers(&mut self) {
        if self.runs.issued() + NUMBERS_PER_WRITE >= self.locator.max_runs() {
            _ = self.locate_all(self.locator.slots(), |this, run| this.hashes(run, 0..run.len()));
        }
    }

    /// Makes a new locator of all runs in one step. `hashes_of` is asked in the order of their numbers.
    #[cold]
    pub(super) fn locate_all(
        &mut self,
        slots: usize,
        mut hashes_of: impl FnMut(&Self, &Run) -> Hashes,
    ) -> Result<(), Repeated> {
        let mut table = Segments::plan(slots);
        while !table.make_one() {}
        (self.locator, self.entries) =
            (Locator::new(table, MIN_NUMBERS.max(3 * self.runs.issued())), 0);
        for number in self.runs.numbers_near(0).collect::<Vec<_>>() {
            self.runs.get_mut(number).entries = 0;
            let hashes = hashes_of(self, &self.slot(number).run);
            hashes.iter().for_each(|&hash| self.locator.prefetch(hash));
            for (index, hash) in hashes.into_iter().enumerate() {
                if self.has_twin(hash, (number, index)) {
                    return Err(Repeated);
                }
                self.enter(hash, number);
            }
        }
        Ok(())
    }

    /// Whether the locator leads to another member that is equal to this one.
    #[inline]
    fn has_twin(&self, hash: u64, own: (u32, usize)) -> bool {
        let key =
            |(number, index)| -> Key<'_> { self.packing.key(self.slot(number).run.member(index)) };
        let twin = self.locator.find(hash, |number| {
            let others = each_bit(self.slot(number).run.matching(hash_byte(hash)));
            others
                .map(|index| (number, index))
                .find(|&other| other != own && key(other) == key(own))
        });
        twin.is_some()
    }

    /// Moves part `step` to fresh allocations. Returns whether more parts follow.
    pub(super) fn reallocate(&mut self, step: usize) -> bool {
        self.runs.reallocate(step) | self.locator.reallocate(step)
    }

    #[cfg(test)]
    pub(super) fn check(&self) {
        let slots = || self.runs.numbers_near(0).map(|number| (number, self.slot(number)));
        let mut named = std::collections::BTreeMap::<u32, u8>::new();
        self.locator.for_each_from(0..self.locator.buckets(), |_, number| {
            if self.runs.is_live(number) {
                *named.entry(number).or_default() += 1;
            }
        });
        assert!(slots().map(|(number, slot)| (number, slot.entries)).eq(named));
        assert_eq!(slots().map(|(_, slot)| usize::from(slot.entries)).sum::<usize>(), self.entries);
        assert_eq!(
            slots().map(|(_, slot)| slot.run.allocated_bytes()).sum::<usize>(),
            self.run_bytes
        );
    }
}
