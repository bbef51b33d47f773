//! The trie with one writer, which also knows each key's rank.

mod builder;
mod counts;
mod handles;
mod stats;

use std::ops::{Bound, Range};
use std::sync::Arc;

pub use builder::{Builder, OutOfOrder};
pub use handles::{Handle, Move};
pub use stats::Stats;

use crate::access::Exclusive;
use crate::check::ensure;
use crate::directory::Directory;
use crate::rebuild::{self, Batch, Rebuilder};
use crate::shard::{Insertion, Record, Shard};
use crate::{Direction, Entry, Options, Scan, assert_key_fits};
use counts::Counts;
use handles::Numbering;

/// An ordered map from byte strings to `u64` that also finds keys by rank.
///
/// Every write changes a count at the root, so writes take `&mut self`. It is the same structure
/// and code as [`CuckooTrie`](crate::CuckooTrie), with the locking compiled out.
pub struct RankedTrie {
    directory: Directory,
    rebuilder: Rebuilder,
    counts: Counts,
    numbering: Numbering,
    moves: Vec<Move>,
    /// What the shards hold outside their blocks.
    outside_bytes: usize,
    /// Kept here so that asking is free.
    can_compact: bool,
}

impl RankedTrie {
    /// Makes an empty trie. It grows and shrinks by itself.
    pub fn new() -> Self {
        Self::with_options(Options::new())
    }

    /// Makes an empty trie with the given settings.
    pub fn with_options(options: Options) -> Self {
        let mut trie = Self::without_shards(options);
        trie.install(0..0, trie.rebuilder.empty_shard());
        trie
    }

    fn without_shards(options: Options) -> Self {
        Self {
            directory: Directory::default(),
            rebuilder: Rebuilder::new(&options, true),
            counts: Counts::default(),
            numbering: Numbering::default(),
            moves: Vec::new(),
            outside_bytes: 0,
            can_compact: false,
        }
    }

    /// The number of keys.
    #[inline]
    pub fn len(&self) -> usize {
        self.counts.total()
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
    pub fn find(&self, key: &[u8]) -> Option<Entry<'_>> {
        let shard = self.directory.shard_for(key);
        shard.lookup::<Exclusive>(key).map(|record| Entry::new(shard, record))
    }

    /// Calls `each` with the value of each key, in order. It is faster than as many calls of
    /// [`get`](Self::get).
    #[inline]
    pub fn get_many(&self, keys: &[impl AsRef<[u8]>], each: impl FnMut(Option<u64>)) {
        self.directory.lookup_many::<Exclusive>(keys, each);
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
        let index = self.directory.locate(key);
        let shard = &self.directory.shards()[index];
        match shard.insert::<Exclusive>(key, value, self.rebuilder.max_spilled_bytes()) {
            Insertion::Present(record) => Err(Handle::new(shard.number, record)),
            Insertion::Added(record) => {
                self.counts.add(index, 1);
                self.outside_bytes += crate::shard::spilled_bytes(key.len());
                Ok(Handle::new(shard.number, record))
            }
            Insertion::Full => Ok(self.rebuild(index, Some((key, value))).expect("the key is new")),
        }
    }

    /// Removes `key` and returns its value.
    pub fn remove(&mut self, key: &[u8]) -> Option<u64> {
        self.remove_tagged(key).map(|(value, _)| value)
    }

    /// Removes `key` and returns its value and its [tag](Self::set_tag).
    pub fn remove_tagged(&mut self, key: &[u8]) -> Option<(u64, u32)> {
        let index = self.directory.locate(key);
        let shard = &self.directory.shards()[index];
        let header = shard.header(shard.remove::<Exclusive>(key)?);
        let removed = (header.value.get(), header.version.0.get());
        self.counts.add(index, -1);
        if shard.is_wasteful() || (shard.len() == 0 && self.directory.shards().len() > 1) {
            self.rebuild(index, None);
            self.compact_step();
        }
        Some(removed)
    }

    /// How many keys are less than `key`: as `Ok` if it is present, and as `Err` if not.
    pub fn rank(&self, key: &[u8]) -> Result<usize, usize> {
        let index = self.directory.locate(key);
        let (within, is_present) = self.directory.shards()[index].rank(key);
        let rank = self.counts.before(index) + within;
        if is_present { Ok(rank) } else { Err(rank) }
    }

    /// All entries in key order.
    pub fn iter(&self) -> Scan<'_> {
        self.scan(Bound::Unbounded, Direction::Forward)
    }

    /// The entries from `start` on, going in `direction`.
    #[inline]
    pub fn scan(&self, start: Bound<&[u8]>, direction: Direction) -> Scan<'_> {
        Scan::from_bound::<Exclusive>(&self.directory, start, direction)
    }

    /// The entries from the one with `rank` keys below it on, going in `direction`. There are none
    /// if there is no such rank.
    pub fn scan_from_rank(&self, rank: usize, direction: Direction) -> Scan<'_> {
        let shards = self.directory.shards();
        let (index, record, direction) = match self.counts.find(rank) {
            Some((index, rank)) => (index, shards[index].select(rank), direction),
            None => (0, Record::HEAD, Direction::Reverse),
        };
        Scan::from_record::<Exclusive>(&self.directory, index, record, direction)
    }

    /// Whether [`compact_step`](Self::compact_step) has work to do.
    pub fn can_compact(&self) -> bool {
        self.can_compact
    }

    /// Does a bounded step towards freeing memory that removals have left unused. Removals take
    /// such steps themselves; this finishes the job once they stop.
    pub fn compact_step(&mut self) {
        if let Some(index) = self.rebuilder.shard_to_move(&self.directory) {
            self.rebuild(index, None);
        }
    }

    /// Checks every structural invariant, and names the first that is broken. For tests.
    #[doc(hidden)]
    pub fn check(&self) -> Result<(), &'static str> {
        self.directory.check(true)?;
        let (mut keys, mut outside_bytes) = (0, 0);
        for (index, shard) in self.directory.shards().iter().enumerate() {
            ensure(self.counts.before(index) == keys, "a shard's rank is wrong")?;
            ensure(
                std::ptr::eq(self.numbering.shard(shard.number), &**shard),
                "a shard's number is wrong",
            )?;
            keys += shard.len();
            outside_bytes += shard.spilled_bytes() + shard.overhead_bytes();
        }
        ensure(keys == self.len(), "the length is wrong")?;
        ensure(outside_bytes == self.outside_bytes, "the memory count is wrong")
    }

    /// Replaces shard `index`, adding `arrival`, and returns the handle that this got.
    #[cold]
    fn rebuild(&mut self, index: usize, arrival: Option<(&[u8], u64)>) -> Option<Handle> {
        let partner = self.rebuilder.partner(&self.directory, index, arrival.map(|(key, _)| key));
        let span = rebuild::span(index, partner);
        let old = self.directory.shards()[span.clone()].to_vec();
        let mut batch = Batch::read(&old, true);
        if let Some((key, value)) = arrival {
            batch.admit(key, value);
        }
        let rebuilt = self.rebuilder.rebuild(&batch, &old[0].fence);
        let new = self.install(span, rebuilt.shards);

        let numbers = new.iter().flat_map(|shard| std::iter::repeat_n(shard.number, shard.len()));
        let mut handles =
            numbers.zip(rebuilt.records).map(|(number, record)| Handle::new(number, record));
        if batch.items().iter().any(|item| item.tag != 0) {
            self.moves.reserve(batch.items().len());
            for (index, (item, to)) in batch.items().iter().zip(handles.clone()).enumerate() {
                if item.tag != 0 {
                    let (number, record) = batch.source(index);
                    self.moves.push(Move { tag: item.tag, from: Handle::new(number, record), to });
                }
            }
        }
        let arrived = batch.arrival().and_then(|index| handles.nth(index));
        // The pool learns of the old shards' memory only now.
        drop(old);
        self.can_compact = self.rebuilder.pool().leases_to_move().is_some();
        arrived
    }

    fn install(&mut self, span: Range<usize>, shards: Vec<Shard>) -> Vec<Arc<Shard>> {
        // New shards are numbered first, so that no handle stands for two keys in one move.
        let new: Vec<_> = shards.into_iter().map(|shard| self.numbering.register(shard)).collect();
        self.counts.replace(span.clone(), new.iter().map(|shard| shard.len()));
        self.outside_bytes +=
            new.iter().map(|shard| shard.spilled_bytes() + shard.overhead_bytes()).sum::<usize>();
        for old in self.directory.replace(span, &new) {
            self.outside_bytes -= old.spilled_bytes() + old.overhead_bytes();
            self.numbering.release(old.number);
        }
        new
    }
}

impl Default for RankedTrie {
    fn default() -> Self {
        Self::new()
    }
}
