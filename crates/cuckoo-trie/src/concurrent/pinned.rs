//! A thread's view of the concurrent trie, and what it reads.

use std::ops::Bound;

use super::published::Reader;
use super::{CuckooTrie, Directory};
use crate::access::{Access, Attempt, Conflict, Optimistic};
use crate::directory::Shards;
use crate::record::Record;
use crate::records::Records;
use crate::{Direction, Entry, KeyRange, RangeScan, Scan};

/// A view of a [`CuckooTrie`] for one thread. It is live, not a snapshot.
///
/// It keeps alive the shards that the trie had when it was pinned, and those that it had at each
/// call that returned an [`Entry`] or an iterator. Lookups and writes add nothing to that.
pub struct Pinned<'a> {
    pub(super) trie: &'a CuckooTrie,
    pub(super) reader: Reader<'a, Directory>,
}

impl Pinned<'_> {
    /// Lets go of the memory that this view keeps alive, as dropping it and pinning again would.
    pub fn repin(&mut self) {
        *self = self.trie.pin();
    }

    /// The value of `key`.
    #[inline]
    pub fn get(&self, key: &[u8]) -> Option<u64> {
        let directory = self.reader.visit();
        let (_, shard) = directory.locate(key);
        // Among 20 million keys a shard's fields are seldom in the cache, and lookups take 9% longer
        // without this.
        shard.prefetch();
        shard.lookup::<Optimistic>(key).map(|record| shard.records().value(record))
    }

    /// Whether `key` is present.
    #[inline]
    pub fn contains_key(&self, key: &[u8]) -> bool {
        self.get(key).is_some()
    }

    /// Calls `each` with the value of each key, in order. It is faster than as many calls of
    /// [`get`](Self::get). Each answer was true at some moment of the call, not all at the same.
    #[inline]
    pub fn get_many(&self, keys: &[impl AsRef<[u8]>], each: impl FnMut(Option<u64>)) {
        self.reader.visit().lookup_many::<Optimistic>(keys, each);
    }

    /// The entry with the least key.
    pub fn first(&self) -> Option<Entry<'_>> {
        self.neighbour(Bound::Unbounded, Direction::Forward)
    }

    /// The entry with the greatest key.
    pub fn last(&self) -> Option<Entry<'_>> {
        self.neighbour(Bound::Unbounded, Direction::Reverse)
    }

    /// The entry with the least key above `key`.
    pub fn successor(&self, key: &[u8]) -> Option<Entry<'_>> {
        self.neighbour(Bound::Excluded(key), Direction::Forward)
    }

    /// The entry with the greatest key below `key`.
    pub fn predecessor(&self, key: &[u8]) -> Option<Entry<'_>> {
        self.neighbour(Bound::Excluded(key), Direction::Reverse)
    }

    /// All entries in key order.
    pub fn iter(&self) -> Scan<'_> {
        self.scan(Bound::Unbounded, Direction::Forward)
    }

    /// The entries from `start` on, going in `direction`. Writes made after this call, by any
    /// thread, may or may not show.
    #[inline]
    pub fn scan(&self, start: Bound<&[u8]>, direction: Direction) -> Scan<'_> {
        Scan::from_bound::<Optimistic>(self.reader.lend(), start, direction)
    }

    /// The entries with keys in a range, from either end. They are as consistent as a scan's.
    pub fn range(&self, keys: impl KeyRange) -> RangeScan<'_> {
        RangeScan::new::<Optimistic>(self.reader.lend(), keys.bounds())
    }

    /// The entries whose keys start with `prefix`, from either end.
    pub fn prefix(&self, prefix: &[u8]) -> RangeScan<'_> {
        RangeScan::with_prefix::<Optimistic>(self.reader.lend(), prefix)
    }

    pub(super) fn neighbour(&self, bound: Bound<&[u8]>, direction: Direction) -> Option<Entry<'_>> {
        Optimistic::run(|access| {
            let found = self.observe_nearest(access, self.reader.lend(), bound, direction)?;
            access.validate().map(|()| found)
        })
    }

    /// The first entry from `bound` on. Unlike a scan, this observes all that the answer depends
    /// on, across shards too. If that validates, the answer was true as this returned.
    pub(super) fn observe_nearest<'d>(
        &self,
        access: &mut Optimistic<'d>,
        directory: &'d Directory,
        mut bound: Bound<&[u8]>,
        direction: Direction,
    ) -> Attempt<Option<Entry<'d>>> {
        let (mut index, mut found) = (directory.locate_bound(bound, direction).0, None);
        while let Some(shard) = directory.at(index) {
            let record = shard.seek(access, bound, direction)?;
            if record != Record::HEAD {
                access.observe(shard.records().version(record))?;
                found = Some(Entry::new(shard, record));
                break;
            }
            (index, bound) = (index.wrapping_add_signed(direction.sign()), Bound::Unbounded);
        }
        // A replaced shard no longer changes, so it would validate however old it is.
        if self.reader.is_current(directory) { Ok(found) } else { Err(Conflict) }
    }
}
