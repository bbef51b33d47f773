//! The trie with one writer, which also knows each key's rank.

mod builder;
mod bulk;
mod by_value;
mod counts;
mod handles;
mod ordered;
mod packer;
mod reshape;
mod shard_list;
mod snapshot;
mod stats;
mod upkeep;

use std::ops::Bound;
use std::sync::Arc;

pub use builder::{Builder, OutOfOrder};
pub use handles::{Handle, Move};
pub use snapshot::Snapshot;
pub use stats::Stats;

use crate::access::Exclusive;
use crate::codec::Codec;
use crate::directory::Shards;
use crate::rebuild::Rebuilder;
use crate::record::Record;
use crate::records::{Layout, NewEntry, Packed, Plain};
use crate::shard::{Insertion, Prefetched};
use crate::{Direction, Entry, Options, Scan, assert_key_fits};
use packer::Packer;
use shard_list::{Place, ShardList};
use snapshot::Copies;

/// An ordered map from byte strings to `u64` that also finds keys by rank.
///
/// Every write changes a count at the root, so writes take `&mut self`. It is the same structure
/// and code as [`CuckooTrie`](crate::CuckooTrie), with the locking compiled out.
pub struct RankedTrie<L: Layout = Plain> {
    shards: ShardList<L>,
    rebuilder: Rebuilder,
    packer: Packer,
    moves: Vec<Move>,
    scratch: Vec<u8>,
    /// While a chunk of memory is being filled or emptied, the number of the shard to look at next.
    moving: Option<u32>,
    can_tighten: bool,
    /// The numbers of shards that idle time may split, so that no insert has to.
    crowded: Vec<u32>,
    /// Last, so that a copy gives up its shards before it stops counting.
    copies: Copies,
}

impl RankedTrie {
    /// Makes an empty trie. It grows and shrinks by itself.
    pub fn new() -> Self {
        Self::with_options(Options::new())
    }

    /// Makes an empty trie with the given settings.
    pub fn with_options(options: Options) -> Self {
        Builder::new(options).finish()
    }
}

impl RankedTrie<Packed> {
    /// Makes an empty trie with the [`Packed`] layout.
    pub fn packed(options: Options) -> Self {
        Builder::packed(options).finish()
    }

    /// The codec that the trie has learnt most recently, if any. Some keys may still have an older one.
    pub fn codec(&self) -> Option<&Arc<Codec>> {
        self.packer.codec()
    }
}

impl<L: Layout> RankedTrie<L> {
    fn without_shards(options: Options) -> Self {
        let shard_bytes = options.shard_bytes_or(L::SHARD_BYTES);
        Self {
            shards: ShardList::new(shard_bytes),
            rebuilder: Rebuilder::new::<L>(&options, shard_bytes, true),
            packer: Packer::new(),
            moves: Vec::new(),
            scratch: Vec::new(),
            moving: None,
            can_tighten: false,
            crowded: Vec::new(),
            copies: Copies::default(),
        }
    }

    /// The number of keys.
    #[inline]
    pub fn len(&self) -> usize {
        self.shards.counts().total()
    }

    /// Whether there are no keys.
    #[inline]
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// The value of `key`.
    #[inline]
    pub fn get(&self, key: &[u8]) -> Option<u64> {
        self.find(key).map(|entry| entry.value())
    }

    /// The entry of `key`.
    #[inline]
    pub fn find(&self, key: &[u8]) -> Option<Entry<'_, L>> {
        let shard = self.shards.shard(self.shards.fetch_place(key).number);
        shard.lookup::<Exclusive>(key).map(|record| Entry::new(shard, record))
    }

    /// Calls `each` with the value of each key, in order. It is faster than as many calls of
    /// [`get`](Self::get).
    #[inline]
    pub fn get_many(&self, keys: &[impl AsRef<[u8]>], each: impl FnMut(Option<u64>)) {
        self.shards.lookup_many::<Exclusive>(keys, each);
    }

    /// Sets the value of `key` and returns the old one.
    ///
    /// # Panics
    ///
    /// If the key is longer than [`MAX_KEY_LEN`](crate::MAX_KEY_LEN).
    pub fn insert(&mut self, key: &[u8], value: u64) -> Option<u64> {
        self.try_insert(key, value).err().map(|present| self.set_value(present, value))
    }

    /// Adds `key` and returns its handle. If it is present, changes nothing and returns its handle
    /// as the error.
    ///
    /// # Panics
    ///
    /// If the key is longer than [`MAX_KEY_LEN`](crate::MAX_KEY_LEN).
    pub fn try_insert(&mut self, key: &[u8], value: u64) -> Result<Handle, Handle> {
        assert_key_fits(key);
        self.insert_at(self.shards.fetch_place(key), key, value, Prefetched::default())
    }

    /// `place` is that of the key's shard.
    fn insert_at(
        &mut self,
        mut place: Place,
        key: &[u8],
        value: u64,
        mut prefetched: Prefetched<'_>,
    ) -> Result<Handle, Handle> {
        let mut is_rebuilt = false;
        let handle = loop {
            let Place { index, number } = place;
            let shard = self.shards.shard_mut(number);
            let mut entry = NewEntry::new(key, value, &mut self.scratch);
            entry.is_fetched = prefetched.has_path;
            match shard.insert::<Exclusive>(
                &mut entry,
                prefetched.walk.take(),
                self.rebuilder.limits(),
            ) {
                Insertion::Present(record) => return Err(Handle::new(number, record)),
                Insertion::Added(record) => {
                    shard.note_insert(record, value);
                    if L::PACKS && shard.is_newly_crowded(record, self.rebuilder.limits()) {
                        self.note_crowded(number);
                    }
                    self.shards.count_key(index, key.len(), 1);
                    break Handle::new(number, record);
                }
                Insertion::Full(shortage) if self.grow(number, shortage) => {}
                Insertion::Full(_) if !is_rebuilt && self.rebuild_for(index, key) => {
                    (place, is_rebuilt) = (self.shards.place_for(key), true);
                }
                Insertion::Full(_) => break self.rebuild_admitting(index, key, value),
            }
        };
        if self.count_write(key.len()) {
            return Ok(self.handle(&self.find(key).expect("the key was just added")));
        }
        Ok(handle)
    }

    /// Removes `key` and returns its value.
    pub fn remove(&mut self, key: &[u8]) -> Option<u64> {
        self.remove_tagged(key).map(|(value, _)| value)
    }

    /// Removes `key` and returns its value and its [tag](Self::set_tag).
    pub fn remove_tagged(&mut self, key: &[u8]) -> Option<(u64, u32)> {
        self.remove_at(self.shards.fetch_place(key), key, Prefetched::default())
    }

    /// `place` is that of the key's shard.
    fn remove_at(
        &mut self,
        place: Place,
        key: &[u8],
        prefetched: Prefetched<'_>,
    ) -> Option<(u64, u32)> {
        let record = self.shards.shard_mut(place.number).remove::<Exclusive>(key, prefetched)?;
        Some(self.finish_removal(place, record, key.len()))
    }

    /// Frees a record that its shard has unlinked, and returns its value and its tag.
    #[inline]
    fn finish_removal(
        &mut self,
        Place { index, number }: Place,
        record: Record,
        key_len: usize,
    ) -> (u64, u32) {
        let shard = self.shards.shard_mut(number);
        let removed = (shard.records().value(record), shard.records().tag(record));
        shard.release(record, key_len);
        self.shards.count_key(index, key_len, -1);
        if self.shards.shard(number).is_wasteful(self.shards.count() == 1) {
            self.tidy(index);
        }
        self.count_write(key_len);
        removed
    }

    /// How many keys are less than `key`: as `Ok` if it is present, and as `Err` if not.
    pub fn rank(&self, key: &[u8]) -> Result<usize, usize> {
        let Place { index, number } = self.shards.fetch_place(key);
        let before = self.shards.counts().before(index);
        let (within, is_present) = self.shards.shard(number).rank(key);
        let rank = before + within;
        if is_present { Ok(rank) } else { Err(rank) }
    }

    /// All entries in key order.
    pub fn iter(&self) -> Scan<'_, L> {
        self.scan(Bound::Unbounded, Direction::Forward)
    }

    /// The entries from `start` on, going in `direction`.
    #[inline]
    pub fn scan(&self, start: Bound<&[u8]>, direction: Direction) -> Scan<'_, L> {
        Scan::from_bound::<Exclusive>(&self.shards, start, direction)
    }

    /// The entries from the one with `rank` keys below it on, going in `direction`. There are none
    /// if there is no such rank.
    pub fn scan_from_rank(&self, rank: usize, direction: Direction) -> Scan<'_, L> {
        let found = self.shards.counts().find(rank);
        let index = found.map_or(0, |(index, _)| index);
        let shard = self.shards.at(index).expect("the shard is counted");
        let (record, direction) = found.map_or((Record::HEAD, Direction::Reverse), |(_, rank)| {
            (shard.select(rank), direction)
        });
        Scan::from_record::<Exclusive>(&self.shards, (index, shard), record, direction)
    }

    /// Checks every invariant of the structure, and names the first that is broken. It reads the
    /// whole trie, and is meant for tests.
    pub fn check(&self) -> Result<(), &'static str> {
        self.shards.check(true)?;
        self.shards.check_totals()
    }
}

impl Default for RankedTrie {
    fn default() -> Self {
        Self::new()
    }
}
