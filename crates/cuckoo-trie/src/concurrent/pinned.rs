//! The operations of the concurrent trie.

use std::ops::Bound;
use std::sync::Arc;

use super::published::Reader;
use crate::access::{Access, Conflict, Optimistic};
use crate::directory::Directory;
use crate::rebuild::{self, Batch, Rebuilder};
use crate::shard::{Insertion, Record, Shard};
use crate::sync::Backoff;
use crate::{Direction, Entry, Scan, assert_key_fits};

/// A view of a [`CuckooTrie`](crate::CuckooTrie) for one thread. It is live, not a snapshot.
pub struct Pinned<'a> {
    pub(super) reader: Reader<'a, Directory>,
    pub(super) rebuilder: &'a Rebuilder,
}

impl Pinned<'_> {
    /// The value of `key`.
    #[inline]
    pub fn get(&self, key: &[u8]) -> Option<u64> {
        let shard = self.reader.load().shard_for(key);
        shard.lookup::<Optimistic>(key).map(|record| shard.value(record))
    }

    /// Calls `each` with the value of each key, in order. It is faster than as many calls of
    /// [`get`](Self::get). Each answer was true at some moment of the call, not all at the same.
    #[inline]
    pub fn get_many(&self, keys: &[impl AsRef<[u8]>], each: impl FnMut(Option<u64>)) {
        self.reader.load().lookup_many::<Optimistic>(keys, each);
    }

    /// Sets the value of `key` and returns the old one.
    ///
    /// # Panics
    ///
    /// If the key is longer than [`MAX_KEY_LEN`](crate::MAX_KEY_LEN).
    pub fn insert(&self, key: &[u8], value: u64) -> Option<u64> {
        assert_key_fits(key);
        loop {
            let (directory, index, outcome) = self.write(key, |shard| {
                match shard.insert::<Optimistic>(key, value, self.rebuilder.max_spilled_bytes()) {
                    Insertion::Added(_) => Written::Done(None),
                    Insertion::Present(record) => {
                        let old = Optimistic::run(|access| {
                            shard.replace_value(access, record, value, |_| true)
                        });
                        old.map_or(Written::Removed, |old| Written::Done(Some(old)))
                    }
                    Insertion::Full => Written::Full,
                }
            });
            match outcome {
                Written::Done(old) => return old,
                Written::Full if self.rebuild(directory, index, Some((key, value))) => return None,
                Written::Full | Written::Removed => {}
            }
        }
    }

    /// Replaces the value of `key` by `change` of it, atomically, and returns the new value. Does
    /// nothing if the key is absent. If other threads interfere, `change` is called again.
    pub fn update(&self, key: &[u8], mut change: impl FnMut(u64) -> u64) -> Option<u64> {
        loop {
            let old = self.get(key)?;
            let new = change(old);
            let (_, _, replaced) = self.write(key, |shard| {
                let record = shard.lookup::<Optimistic>(key)?;
                Optimistic::run(|access| {
                    shard.replace_value(access, record, new, |value| value == old)
                })
            });
            if replaced.is_some() {
                return Some(new);
            }
        }
    }

    /// Removes `key` and returns its value.
    pub fn remove(&self, key: &[u8]) -> Option<u64> {
        let (directory, index, old) = self
            .write(key, |shard| shard.remove::<Optimistic>(key).map(|record| shard.value(record)));
        if old.is_some()
            && directory.shards()[index].is_wasteful()
            && self.rebuild(directory, index, None)
        {
            let directory = self.reader.load();
            if let Some(index) = self.rebuilder.shard_to_move(directory) {
                self.rebuild(directory, index, None);
            }
        }
        old
    }

    /// The entry with the least key above `key`.
    pub fn successor(&self, key: &[u8]) -> Option<Entry<'_>> {
        self.neighbour(key, Direction::Forward)
    }

    /// The entry with the greatest key below `key`.
    pub fn predecessor(&self, key: &[u8]) -> Option<Entry<'_>> {
        self.neighbour(key, Direction::Reverse)
    }

    /// All entries in key order.
    pub fn iter(&self) -> Scan<'_> {
        self.scan(Bound::Unbounded, Direction::Forward)
    }

    /// The entries from `start` on, going in `direction`. Writes made after this call, by any
    /// thread, may or may not show.
    #[inline]
    pub fn scan(&self, start: Bound<&[u8]>, direction: Direction) -> Scan<'_> {
        Scan::from_bound::<Optimistic>(self.reader.load(), start, direction)
    }

    /// Unlike a scan, this validates everything that it read at once, across shards too.
    fn neighbour(&self, key: &[u8], direction: Direction) -> Option<Entry<'_>> {
        Optimistic::run(|access| {
            let directory = self.reader.load();
            let (mut index, mut bound) = (directory.locate(key), Bound::Excluded(key));
            let mut found = None;
            while let Some(shard) = directory.shards().get(index) {
                let record = shard.seek(access, bound, direction)?;
                if record != Record::HEAD {
                    access.observe(&shard.header(record).version)?;
                    found = Some(Entry::new(shard, record));
                    break;
                }
                (index, bound) = (index.wrapping_add_signed(direction.sign()), Bound::Unbounded);
            }
            access.validate()?;
            if std::ptr::eq(directory, self.reader.load()) { Ok(found) } else { Err(Conflict) }
        })
    }

    /// Runs `operation` inside the gate of the shard for `key`, waiting out any rebuild of it.
    #[inline(always)]
    fn write<'s, T>(
        &'s self,
        key: &[u8],
        operation: impl FnOnce(&'s Shard) -> T,
    ) -> (&'s Directory, usize, T) {
        let mut backoff = Backoff::default();
        loop {
            let directory = self.reader.load();
            let index = directory.locate(key);
            let shard = &directory.shards()[index];
            if let Some(_pass) = shard.gate().enter() {
                return (directory, index, operation(shard));
            }
            backoff.wait();
        }
    }

    /// Replaces shard `index`, adding `arrival`. Returns false if another thread got there first,
    /// with either. Readers go on using the old shards, which no longer change.
    #[cold]
    fn rebuild(&self, directory: &Directory, index: usize, arrival: Option<(&[u8], u64)>) -> bool {
        let shards = directory.shards();
        if !shards[index].gate().close() {
            return false;
        }
        let partner = self.rebuilder.partner(directory, index, arrival.map(|(key, _)| key));
        let old =
            &shards[rebuild::span(index, partner.filter(|&other| shards[other].gate().close()))];
        let mut batch = Batch::read(old, false);
        let admitted = arrival.is_none_or(|(key, value)| batch.admit(key, value));
        let rebuilt = self.rebuilder.rebuild(&batch, &old[0].fence);
        let new: Vec<_> = rebuilt.shards.into_iter().map(Arc::new).collect();
        self.reader.replace(|current| {
            // Other rebuilds may have shifted the closed shards, but cannot have replaced them.
            let first = current.locate(&old[0].fence);
            current.replaced(first..first + old.len(), &new)
        });
        admitted
    }
}

enum Written {
    Done(Option<u64>),
    /// The key was present, but gone before its value could be set.
    Removed,
    Full,
}
