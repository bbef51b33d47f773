//! The cuckoo table that finds a member's run by its hash.
//!
//! ```text
//! hash    | position:32 | tag:32 |
//! entry   | the top of the tag | is in its second bucket:1 | the run's number plus one |
//! ```
//!
//! The position gives a member's home bucket, and buckets are in the order of positions at any size
//! of table. The tag gives the distance from there to the second bucket, so an entry can move between
//! its two without the member being read. An entry is only a hint: the run has the last word.

use std::ops::Range;

use cuckoo_trie::prefetch;
use wide::{CmpEq, i32x8};

use super::run::each_bit;
use super::shared::{COUNT_BYTES, Shared, reallocate_list};
use crate::bytes::size_class;

const SLOTS: usize = 8;
type Bucket = [u32; SLOTS];
const EMPTY: u32 = 0;

/// A large table is made of segments, so that it is allocated, copied and freed in short steps. This
/// is the largest size that jemalloc packs into slabs.
const SEGMENT_BYTES: usize = 14 << 10;
/// With the count before them, these words put the buckets on the borders of cache lines.
const PADDING: usize = (size_of::<Bucket>() - COUNT_BYTES) / size_of::<u32>();
/// A second bucket is at most this far after the first, going round within their segment.
const REACH: usize = 128;
const MAX_KICKS: usize = 256;

/// The segments of a table, which may not all be there yet, or any longer.
#[derive(Clone, Default)]
pub(super) struct Segments {
    made: Vec<Shared<u32>>,
    /// How many there are to be, and the buckets in each.
    count: usize,
    buckets: usize,
}

impl Segments {
    /// Plans a table of at least this many slots.
    pub(super) fn plan(slots: usize) -> Self {
        let bytes = (slots.div_ceil(SLOTS).max(2) + 1) * size_of::<Bucket>();
        let buckets = size_class(bytes).min(SEGMENT_BYTES) / size_of::<Bucket>() - 1;
        let count = slots.div_ceil(SLOTS * buckets).max(1);
        Self { made: Vec::with_capacity(count), count, buckets }
    }

    /// Makes the next segment. Returns whether that was the last.
    pub(super) fn make_one(&mut self) -> bool {
        self.made.push(Shared::blank(PADDING + SLOTS * self.buckets));
        self.made.len() == self.count
    }

    /// Frees a segment. Returns whether that was the last.
    pub(super) fn free_one(&mut self) -> bool {
        self.made.pop();
        self.made.is_empty()
    }

    pub(super) fn bytes(&self) -> usize {
        self.made.len() * (self.buckets + 1) * size_of::<Bucket>()
            + self.made.capacity() * size_of::<Shared<u32>>()
    }
}

/// Where the entry of a hash may be.
#[derive(Clone, Copy, PartialEq)]
pub(super) struct Probe {
    segment: usize,
    buckets: [usize; 2],
    tag: u32,
}

#[derive(Clone)]
pub(super) struct Locator {
    segments: Segments,
    /// The bits of an entry that name its run.
    run_mask: u32,
    /// Entries for which there was no room, each with its home. There is hardly ever one.
    overflow: Vec<(usize, u32)>,
}

impl Locator {
    /// A table for runs whose numbers are below `runs`. The segments are all made.
    pub(super) fn new(segments: Segments, runs: usize) -> Self {
        debug_assert_eq!(segments.made.len(), segments.count);
        let run_mask = (runs + 1).next_power_of_two().min(1 << 30) as u32 - 1;
        Self { segments, run_mask, overflow: Vec::new() }
    }

    pub(super) fn into_segments(self) -> Segments {
        self.segments
    }

    /// Runs must have numbers below this.
    #[inline]
    pub(super) fn max_runs(&self) -> usize {
        self.run_mask as usize
    }

    #[inline]
    pub(super) fn buckets(&self) -> usize {
        self.segments.count * self.segments.buckets
    }

    #[inline]
    pub(super) fn slots(&self) -> usize {
        SLOTS * self.buckets()
    }

    pub(super) fn bytes(&self) -> usize {
        self.segments.bytes() + self.overflow.capacity() * size_of::<(usize, u32)>()
    }

    #[inline]
    fn second_flag(&self) -> u32 {
        self.run_mask + 1
    }

    /// The bits of an entry that are its tag.
    #[inline]
    pub(super) fn tag_mask(&self) -> u32 {
        !(self.run_mask | self.second_flag())
    }

    #[inline]
    fn reach(&self) -> usize {
        REACH.min(self.segments.buckets - 1)
    }

    /// The bucket that an entry has besides the one that it is in.
    #[inline]
    fn other_bucket(&self, bucket: usize, entry: u32) -> usize {
        let (buckets, tag) = (self.segments.buckets, u64::from(entry & self.tag_mask()));
        let distance = 1 + ((tag * self.reach() as u64) >> 32) as usize;
        let other =
            bucket + if entry & self.second_flag() == 0 { distance } else { buckets - distance };
        if other < buckets { other } else { other - buckets }
    }

    /// The home of a position among all buckets.
    pub(super) fn home_of(&self, position: u32) -> usize {
        ((u64::from(position) * self.buckets() as u64) >> 32) as usize
    }

    #[inline]
    pub(super) fn probe(&self, hash: u64) -> Probe {
        let scaled = (hash >> 32) * self.segments.count as u64;
        let first = ((u64::from(scaled as u32) * self.segments.buckets as u64) >> 32) as usize;
        let (segment, tag) = ((scaled >> 32) as usize, hash as u32 & self.tag_mask());
        Probe { segment, buckets: [first, self.other_bucket(first, tag)], tag }
    }

    fn home(&self, probe: Probe) -> usize {
        probe.segment * self.segments.buckets + probe.buckets[0]
    }

    #[inline]
    fn segment(&self, segment: usize) -> &[Bucket] {
        self.segments.made[segment][PADDING..].as_chunks().0
    }

    #[inline]
    fn segment_mut(&mut self, segment: usize) -> &mut [Bucket] {
        self.segments.made[segment].to_mut()[PADDING..].as_chunks_mut().0
    }

    #[inline]
    pub(super) fn prefetch(&self, hash: u64) {
        let probe = self.probe(hash);
        let buckets = self.segment(probe.segment);
        probe.buckets.into_iter().for_each(|bucket| prefetch(&buckets[bucket], 1));
    }

    /// Offers `look` each run that may have the hash, until it finds something.
    #[inline]
    pub(super) fn find<T>(&self, hash: u64, mut look: impl FnMut(u32) -> Option<T>) -> Option<T> {
        let probe = self.probe(hash);
        let segment = self.segment(probe.segment);
        let buckets = probe.buckets.map(|bucket| &segment[bucket]);
        let found = lanes(buckets[0], !self.run_mask, probe.tag)
            | lanes(buckets[1], !self.run_mask, probe.tag | self.second_flag()) << SLOTS;
        let entries = each_bit(found.into()).map(|slot| buckets[slot / SLOTS % 2][slot % SLOTS]);
        let homeless = self.overflow.iter().filter(|&&(home, entry)| {
            home == self.home(probe) && entry & self.tag_mask() == probe.tag
        });
        let mut entries = entries.chain(homeless.map(|&(_, entry)| entry));
        entries.find_map(|entry| look((entry & self.run_mask).checked_sub(1)?))
    }

    /// Enters a member. The entries of runs that are not live are room for it.
    #[inline]
    pub(super) fn insert(&mut self, hash: u64, run: u32, is_live: impl Fn(u32) -> bool) {
        assert!(run < self.run_mask, "runs are renumbered before their numbers give out");
        let (probe, flag) = (self.probe(hash), self.second_flag());
        let (entry, segment) = (probe.tag | (run + 1), self.segment_mut(probe.segment));
        // Buckets fill from their first slot, so this takes the emptier one.
        let slots = probe.buckets.map(|bucket| first_empty(&segment[bucket]));
        let side = usize::from(slots[1] < slots[0]);
        match segment[probe.buckets[side]].get_mut(slots[side]) {
            Some(slot) => *slot = entry | (flag * side as u32),
            None => self.displace(probe, entry, is_live),
        }
    }

    /// Makes room by a random walk, in which each entry that is put down picks another up.
    fn displace(&mut self, probe: Probe, mut entry: u32, is_live: impl Fn(u32) -> bool) {
        let (run_mask, flag, mut at) = (self.run_mask, self.second_flag(), probe.buckets[0]);
        let is_kept = |entry: u32| (entry & run_mask).checked_sub(1).is_some_and(&is_live);
        let mut rng = fastrand::Rng::with_seed(entry.into());
        for kick in 0..MAX_KICKS {
            let bucket = &mut self.segment_mut(probe.segment)[at];
            *bucket = bucket.map(|entry| if is_kept(entry) { entry } else { EMPTY });
            if let slot @ ..SLOTS = first_empty(bucket) {
                return bucket[slot] = entry;
            } else if kick > 0 {
                entry = std::mem::replace(&mut bucket[rng.usize(..SLOTS)], entry);
            }
            (at, entry) = (self.other_bucket(at, entry), entry ^ flag);
        }
        let home = if entry & flag == 0 { at } else { self.other_bucket(at, entry) };
        self.overflow.retain(|&(_, entry)| is_kept(entry));
        self.overflow.push((probe.segment * self.segments.buckets + home, entry & !flag));
    }

    /// Points one entry of this hash and run at another run, or removes it. There is such an entry.
    #[inline]
    pub(super) fn redirect(&mut self, hash: u64, run: u32, to: Option<u32>) {
        let (probe, flag, run_mask) = (self.probe(hash), self.second_flag(), self.run_mask);
        assert!(to < Some(run_mask), "runs are renumbered before their numbers give out");
        let (entry, segment) = (probe.tag | (run + 1), self.segment_mut(probe.segment));
        let changed = |entry: u32| to.map_or(EMPTY, |to| entry & !run_mask | (to + 1));
        let found = lanes(&segment[probe.buckets[0]], !0, entry)
            | lanes(&segment[probe.buckets[1]], !0, entry | flag) << SLOTS;
        if let Some(slot) = each_bit(found.into()).next() {
            let slot = &mut segment[probe.buckets[slot / SLOTS % 2]][slot % SLOTS];
            return *slot = changed(*slot);
        }
        let home = self.home(probe);
        let at = self.overflow.iter().position(|&homeless| homeless == (home, entry));
        self.overflow.swap_remove(at.expect("every member has an entry"));
        self.overflow.extend(to.map(|_| (home, changed(entry))));
    }

    /// Calls `each` with the tag and the run of every entry whose home is among these buckets.
    pub(super) fn for_each_from(&self, homes: Range<usize>, mut each: impl FnMut(u32, u32)) {
        let (buckets, flag) = (self.segments.buckets, self.second_flag());
        let mut offer = |home: usize, entry: u32| {
            if homes.contains(&home) && entry != EMPTY {
                each(entry & self.tag_mask(), (entry & self.run_mask) - 1);
            }
        };
        for segment in homes.start / buckets..homes.end.div_ceil(buckets) {
            let (base, all) = (segment * buckets, self.segment(segment));
            let start = homes.start.saturating_sub(base);
            let len = buckets.min(buckets.min(homes.end - base) - start + self.reach());
            for at in (start..buckets).chain(0..start).take(len) {
                for entry in all[at] {
                    let home = if entry & flag == 0 { at } else { self.other_bucket(at, entry) };
                    offer(base + home, entry);
                }
            }
        }
        self.overflow.iter().for_each(|&(home, entry)| offer(home, entry));
    }

    /// Moves one segment to a fresh allocation. Returns whether more follow.
    pub(super) fn reallocate(&mut self, segment: usize) -> bool {
        if segment == 0 {
            reallocate_list(&mut self.segments.made);
        }
        self.segments.made.get_mut(segment).into_iter().for_each(Shared::reallocate);
        segment + 1 < self.segments.made.len()
    }
}

/// A bit for each slot whose masked entry is `wanted`.
#[inline]
fn lanes(bucket: &Bucket, mask: u32, wanted: u32) -> u32 {
    let masked = i32x8::new(bucket.map(|entry| entry as i32)) & i32x8::splat(mask as i32);
    masked.cmp_eq(i32x8::splat(wanted as i32)).move_mask() as u32
}

/// Past the last slot if none is empty.
#[inline]
fn first_empty(bucket: &Bucket) -> usize {
    lanes(bucket, !0, EMPTY).trailing_zeros() as usize
}

#[cfg(test)]
mod tests {
    use super::*;

    fn table(slots: usize, runs: usize) -> Locator {
        let mut segments = Segments::plan(slots);
        while !segments.make_one() {}
        Locator::new(segments, runs)
    }

    fn has(table: &Locator, hash: u64, run: u32) -> bool {
        table.find(hash, |found| (found == run).then_some(())).is_some()
    }

    #[test]
    fn nine_tenths_of_the_slots_fill_even_with_short_tags() {
        for runs in [1 << 12, 1 << 26] {
            let (mut table, mut rng) = (table(200_000, runs), fastrand::Rng::with_seed(1));
            let hashes: Vec<_> = (0..table.slots() * 9 / 10).map(|_| rng.u64(..)).collect();
            hashes.iter().for_each(|&hash| table.insert(hash, hash as u8 as u32, |_| true));
            assert_eq!(table.overflow.len(), 0);
            assert!(hashes.iter().all(|&hash| has(&table, hash, hash as u8 as u32)));
        }
    }

    #[test]
    fn an_overfull_table_loses_nothing() {
        let (mut table, mut rng) = (table(40, 1000), fastrand::Rng::with_seed(2));
        let hashes: Vec<_> = (0..100).map(|_| rng.u64(..)).collect();
        (0..).zip(&hashes).for_each(|(run, &hash)| table.insert(hash, run, |_| true));
        for home in 0..table.buckets() {
            let mut runs = Vec::new();
            table.for_each_from(home..home + 1, |_, run| runs.push(run as usize));
            runs.sort();
            let is_at_home = |&run: &usize| table.home_of((hashes[run] >> 32) as u32) == home;
            assert_eq!(runs, (0..100).filter(is_at_home).collect::<Vec<_>>());
        }
        for (run, &hash) in (0..).zip(&hashes) {
            table.redirect(hash, run, Some(500));
            assert!(has(&table, hash, 500) && !has(&table, hash, run));
            table.redirect(hash, 500, None);
        }
        table.for_each_from(0..table.buckets(), |_, _| panic!("an entry is left"));
    }

    #[test]
    fn the_entries_of_dead_runs_are_room() {
        let (mut table, mut rng) = (table(1000, 1000), fastrand::Rng::with_seed(3));
        for run in 0..100 {
            (0..800).for_each(|_| table.insert(rng.u64(..), run, |other| other == run));
        }
        assert_eq!(table.overflow.len(), 0);
    }
}
