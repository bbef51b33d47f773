//! Removing keys.

use std::ops::Bound;

use super::{Directory, Pinned};
use crate::Direction;
use crate::access::Optimistic;
use crate::directory::{BATCH, SavedWalks, Shards};
use crate::record::Record;
use crate::records::{Plain, Records};
use crate::shard::{Prefetched, Shard};
use crate::sync::Backoff;

/// What must hold of an entry at the moment of its removal.
#[derive(Clone, Copy)]
enum Condition {
    Nothing,
    HasValue(u64),
    ComesFirst(Direction),
}

impl Pinned<'_> {
    /// Removes `key` and returns its value.
    #[inline]
    pub fn remove(&self, key: &[u8]) -> Option<u64> {
        self.take(key, Condition::Nothing)
    }

    /// Removes `key` if `condition` accepts its value, atomically, and returns that value. If other
    /// threads interfere, `condition` is called again.
    pub fn remove_if(&self, key: &[u8], mut condition: impl FnMut(u64) -> bool) -> Option<u64> {
        loop {
            let value = self.get(key).filter(|&value| condition(value))?;
            if self.take(key, Condition::HasValue(value)).is_some() {
                return Some(value);
            }
        }
    }

    /// Removes keys one by one, and calls `each` with the value of each. Their memory reads overlap,
    /// unlike those of as many calls of [`remove`](Self::remove).
    pub fn remove_many(&self, keys: &[impl AsRef<[u8]>], mut each: impl FnMut(Option<u64>)) {
        let mut walks = SavedWalks::default();
        for keys in keys.chunks(BATCH) {
            let view = self.trie.pin();
            view.reader
                .visit()
                .prefetch_writes::<Optimistic>(keys.iter().map(AsRef::as_ref), &mut walks);
            keys.iter().for_each(|key| each(view.remove(key.as_ref())));
        }
    }

    /// Removes the entry with the least key, atomically, and returns it.
    pub fn pop_first(&self) -> Option<(Vec<u8>, u64)> {
        self.pop(Direction::Forward)
    }

    /// Removes the entry with the greatest key, atomically, and returns it.
    pub fn pop_last(&self) -> Option<(Vec<u8>, u64)> {
        self.pop(Direction::Reverse)
    }

    /// Scans the trie and removes the entries that `keeps` rejects. One whose value changes before it
    /// can be removed is offered again.
    pub fn retain(&self, mut keeps: impl FnMut(&[u8], u64) -> bool) {
        let mut buffer = Vec::new();
        for entry in self.trie.pin().iter() {
            let (key, value) = (entry.key().joined(&mut buffer), entry.value());
            if !keeps(key, value) && self.take(key, Condition::HasValue(value)).is_none() {
                self.remove_if(key, |value| !keeps(key, value));
            }
        }
    }

    fn pop(&self, direction: Direction) -> Option<(Vec<u8>, u64)> {
        let mut backoff = Backoff::default();
        loop {
            let view = self.trie.pin();
            let key = view.neighbour(Bound::Unbounded, direction)?.key().to_vec();
            if let Some(value) = view.take(&key, Condition::ComesFirst(direction)) {
                return Some((key, value));
            }
            backoff.wait();
        }
    }

    fn take(&self, key: &[u8], condition: Condition) -> Option<u64> {
        let (directory, index, removed) = self.write(key, |directory, shard| {
            let record =
                shard.remove_if::<Optimistic>(key, Prefetched::default(), |access, record| {
                    self.meets(access, directory, (shard, record), condition)
                })?;
            Some((shard.records().value(record), shard.is_wasteful(directory.len() == 1)))
        });
        let (value, is_wasteful) = removed?;
        if is_wasteful {
            self.shrink(&directory, index);
        }
        Some(value)
    }

    /// The record and its leaf are locked, so no lookup finds it between now and its removal.
    #[inline]
    fn meets<'d>(
        &self,
        access: &mut Optimistic<'d>,
        directory: &'d Directory,
        (shard, record): (&Shard<Plain>, Record),
        condition: Condition,
    ) -> bool {
        match condition {
            Condition::Nothing => true,
            Condition::HasValue(value) => shard.records().value(record) == value,
            // A conflict is a refusal, since another attempt would have the same directory.
            Condition::ComesFirst(direction) => self
                .observe_nearest(access, directory, Bound::Unbounded, direction)
                .is_ok_and(|first| {
                    first.is_some_and(|first| {
                        std::ptr::eq(first.shard(), shard) && first.record() == record
                    })
                }),
        }
    }
}
