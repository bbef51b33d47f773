//! Writing many keys at once.

use std::ops::{Bound, Range};

use super::shard_list::Place;
use super::{Handle, RankedTrie};
use crate::access::Exclusive;
use crate::directory::{BATCH, SavedWalks, Shards};
use crate::rebuild::Growth;
use crate::record::Record;
use crate::records::Layout;
use crate::shard::Prefetched;
use crate::{Direction, KeyRange, assert_key_fits};

/// A shard that loses this many hundredths of its keys is rebuilt from the rest.
const REBUILT_FROM: usize = 40;
/// One that loses this many is brought into the cache whole. Without that, trims take 45% longer.
const WARMED_FROM: usize = 5;
/// Other removals by handle fetch the record this far ahead, and its path half as far.
const AHEAD: usize = 12;
/// What a key that is dropped unread counts as, among the writes that lead to repacking.
const DROPPED_KEY_LEN: usize = 32;

/// Sorts by counting where that is quicker. With a plain sort, trims take 10-20% longer.
fn group_by_shard(handles: &mut Vec<Handle>) {
    let shards = handles.iter().map(|handle| handle.shard() as usize + 1).max().unwrap_or(0);
    if shards >= handles.len() {
        return handles.sort_unstable_by_key(|handle| handle.shard());
    }
    let mut ends = vec![0; shards];
    handles.iter().for_each(|handle| ends[handle.shard() as usize] += 1);
    (1..shards).for_each(|shard| ends[shard] += ends[shard - 1]);
    for handle in std::mem::replace(handles, vec![Handle::default(); ends[shards - 1]]) {
        let end = &mut ends[handle.shard() as usize];
        *end -= 1;
        handles[*end] = handle;
    }
}

impl<L: Layout> RankedTrie<L> {
    /// Inserts entries in order, and calls `each` with the old value of each. It is faster than as
    /// many calls of [`insert`](Self::insert), since their memory reads overlap.
    ///
    /// # Panics
    ///
    /// Before it changes anything, if a key is longer than [`MAX_KEY_LEN`](crate::MAX_KEY_LEN).
    pub fn insert_many(
        &mut self,
        entries: &[(impl AsRef<[u8]>, u64)],
        mut each: impl FnMut(Option<u64>),
    ) {
        let mut values = entries.iter().map(|&(_, value)| value);
        self.try_insert_many(entries, |trie, outcome| {
            each(
                outcome
                    .err()
                    .zip(values.next())
                    .map(|(present, value)| trie.set_value(present, value)),
            );
        });
    }

    /// Does [`try_insert`](Self::try_insert) for each entry in order, with their memory reads overlapped.
    /// After each, `each` gets the outcome and the trie, in which it may set values and tags.
    ///
    /// # Panics
    ///
    /// Before it changes anything, if a key is longer than [`MAX_KEY_LEN`](crate::MAX_KEY_LEN).
    pub fn try_insert_many(
        &mut self,
        entries: &[(impl AsRef<[u8]>, u64)],
        mut each: impl FnMut(&mut Self, Result<Handle, Handle>),
    ) {
        entries.iter().for_each(|(key, _)| assert_key_fits(key.as_ref()));
        self.write_in_batches(
            entries,
            |(key, _)| key.as_ref(),
            |trie, (key, value), place, prefetched| {
                let outcome = trie.insert_at(place, key.as_ref(), *value, prefetched);
                each(trie, outcome);
            },
        );
    }

    /// Removes keys in order, and calls `each` with the value of each. It is faster than as many calls
    /// of [`remove`](Self::remove).
    pub fn remove_many(&mut self, keys: &[impl AsRef<[u8]>], mut each: impl FnMut(Option<u64>)) {
        self.remove_many_tagged(keys, |removed| each(removed.map(|(value, _)| value)));
    }

    /// As [`remove_many`](Self::remove_many), but `each` also gets the [tag](Self::set_tag) of each.
    pub fn remove_many_tagged(
        &mut self,
        keys: &[impl AsRef<[u8]>],
        mut each: impl FnMut(Option<(u64, u32)>),
    ) {
        self.write_in_batches(keys, AsRef::as_ref, |trie, key, place, prefetched| {
            each(trie.remove_at(place, key.as_ref(), prefetched));
        });
    }

    /// Fetches what the writes of a few keys will read, all at once, and then calls `write` for each.
    #[inline]
    fn write_in_batches<T>(
        &mut self,
        items: &[T],
        key_of: impl Fn(&T) -> &[u8] + Copy,
        mut write: impl FnMut(&mut Self, &T, Place, Prefetched<'_>),
    ) {
        let mut walks = SavedWalks::new();
        for batch in items.chunks(BATCH) {
            let shards =
                self.shards.prefetch_writes::<Exclusive>(batch.iter().map(key_of), &mut walks);
            let places = shards.map(|(index, shard)| Place { index, number: shard.number() });
            let version = self.shards.version();
            for ((item, place), walk) in batch.iter().zip(places).zip(&walks) {
                // An earlier write may have replaced shards.
                let (place, walk) = match version == self.shards.version() {
                    true => (place, self.shards.shard(place.number).revalidate(walk)),
                    false => (self.shards.fetch_place(key_of(item)), None),
                };
                write(self, item, place, Prefetched { has_path: true, walk });
            }
        }
    }

    /// Removes the keys in a range, and returns how many there were. The shards that lie within it
    /// are dropped unread.
    pub fn remove_range(&mut self, keys: impl KeyRange) -> usize {
        let rank = |key: &[u8], counts_itself: bool| {
            self.rank(key).map_or_else(|rank| rank, |rank| rank + usize::from(counts_itself))
        };
        let [start, end] = keys.bounds();
        let start = match start {
            Bound::Included(key) => rank(key, false),
            Bound::Excluded(key) => rank(key, true),
            Bound::Unbounded => 0,
        };
        let end = match end {
            Bound::Included(key) => rank(key, true),
            Bound::Excluded(key) => rank(key, false),
            Bound::Unbounded => self.len(),
        };
        self.remove_ranks(start..end);
        end.saturating_sub(start)
    }

    /// Removes the keys with these ranks, as [`remove_range`](Self::remove_range) would. Does nothing
    /// unless all of the ranks exist.
    pub fn remove_ranks(&mut self, ranks: Range<usize>) {
        let find = |rank: Option<usize>| self.shards.counts().find(rank?);
        let (Some((first, kept)), Some((last, last_rank))) =
            (find(ranks.clone().next()), find(ranks.clone().next_back()))
        else {
            return;
        };
        let len = |index| self.shards.at(index).map_or(0, |shard| shard.len());
        if last <= first + 1 && 100 * ranks.len() < REBUILT_FROM * len(first).max(len(last)) {
            let doomed = self.scan_from_rank(ranks.start, Direction::Forward).take(ranks.len());
            return self.remove_handles(doomed.map(|entry| self.handle(&entry)).collect());
        }
        let mut seen = [0, 0];
        let keeps = |index, _| {
            let rank = seen[usize::from(index != first)];
            seen[usize::from(index != first)] += 1;
            (index == first && rank < kept) || (index == last && rank > last_rank)
        };
        self.rebuild_keeping(first..last + 1, keeps, Growth::Nowhere);
        self.tidy(first);
        self.count_write(ranks.len() * DROPPED_KEY_LEN);
    }

    /// Removes many entries, faster than by their keys. Giving an entry twice is the same error as giving
    /// a stale handle.
    pub fn remove_handles(&mut self, mut handles: Vec<Handle>) {
        group_by_shard(&mut handles);
        // Shards merge only at the end, since that would move entries that are still to go.
        let (mut thinned, mut dense, mut scattered) = (Vec::new(), Vec::new(), Vec::new());
        for doomed in handles.chunk_by(|a, b| a.shard() == b.shard()) {
            let shard = self.shards.shard(doomed[0].shard());
            if 100 * doomed.len() >= REBUILT_FROM * shard.len()
                || shard.is_wasteful_without(doomed.len(), self.shards.count() == 1)
            {
                let index = self.shards.place_of(shard.number()).index;
                thinned.extend(self.shards.fence(index).cloned());
                self.rebuild_without(index, doomed);
            } else if 100 * doomed.len() >= WARMED_FROM * shard.len() {
                dense.push(doomed);
            } else {
                scattered.extend_from_slice(doomed);
            }
        }
        for index in self.remove_singly(&dense, &scattered) {
            thinned.extend(self.shards.fence(index).cloned());
        }
        thinned.iter().for_each(|fence| self.tidy(self.shards.place_for(fence).index));
        self.count_write(handles.len() * DROPPED_KEY_LEN);
    }

    fn rebuild_without(&mut self, index: usize, doomed: &[Handle]) {
        let bit = |record: Record| (usize::from(record.0) / 64, 1_u64 << (record.0 % 64));
        let used = self.shards.shard(doomed[0].shard()).records().usage().used();
        let mut marks = vec![0; used / L::UNIT / 64 + 1];
        doomed.iter().map(|handle| bit(handle.record())).for_each(|(word, bit)| marks[word] |= bit);
        let keeps = |_, record| marks[bit(record).0] & bit(record).1 == 0;
        self.rebuild_keeping(index..index + 1, keeps, Growth::Nowhere);
    }

    /// Each run of `dense` is of one shard. Returns the indexes of the shards that this leaves wasteful.
    fn remove_singly(&mut self, dense: &[&[Handle]], scattered: &[Handle]) -> Vec<usize> {
        let mut wasteful = Vec::new();
        for &run in dense {
            self.shards.shard(run[0].shard()).warm();
            wasteful.extend(self.remove_fetched(run));
        }
        scattered.iter().take(AHEAD).for_each(|&handle| self.prefetch(handle));
        scattered.iter().take(AHEAD / 2).for_each(|&handle| self.prefetch_removal(handle));
        for (at, &handle) in scattered.iter().enumerate() {
            scattered.get(at + AHEAD).inspect(|&&later| self.prefetch(later));
            scattered.get(at + AHEAD / 2).inspect(|&&later| self.prefetch_removal(later));
            wasteful.extend(self.remove_fetched(&[handle]));
        }
        wasteful.dedup();
        wasteful
    }

    /// Removes entries of one shard, and returns its index if that leaves it wasteful.
    #[inline(never)]
    fn remove_fetched(&mut self, run: &[Handle]) -> Option<usize> {
        let Place { index, number } = self.shards.cached_place_of(run[0].shard());
        for handle in run {
            let shard = self.shards.shard_mut(number);
            let key_len = shard.remove_record(handle.record(), &mut self.scratch);
            shard.release(handle.record(), key_len);
            self.shards.count_key(index, key_len, -1);
        }
        self.shards.shard(number).is_wasteful(false).then_some(index)
    }
}
