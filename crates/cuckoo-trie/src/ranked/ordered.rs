//! The rest of what an ordered map does, in terms of scans and removals.

use std::ops::Bound;

use super::{Builder, RankedTrie};
use crate::access::Exclusive;
use crate::records::Layout;
use crate::{Direction, Entry, KeyRange, Options, RangeScan};

impl<L: Layout> RankedTrie<L> {
    /// Whether `key` is present.
    #[inline]
    pub fn contains_key(&self, key: &[u8]) -> bool {
        self.find(key).is_some()
    }

    /// The entry with the least key.
    pub fn first(&self) -> Option<Entry<'_, L>> {
        self.iter().next()
    }

    /// The entry with the greatest key.
    pub fn last(&self) -> Option<Entry<'_, L>> {
        self.scan(Bound::Unbounded, Direction::Reverse).next()
    }

    /// The entries with keys in a range, from either end.
    pub fn range(&self, keys: impl KeyRange) -> RangeScan<'_, L> {
        RangeScan::new::<Exclusive>(&self.shards, keys.bounds())
    }

    /// The entries whose keys start with `prefix`, from either end.
    pub fn prefix(&self, prefix: &[u8]) -> RangeScan<'_, L> {
        RangeScan::with_prefix::<Exclusive>(&self.shards, prefix)
    }

    /// Removes the entry with the least key, and returns it.
    pub fn pop_first(&mut self) -> Option<(Vec<u8>, u64)> {
        let (handle, mut key) = (self.handle(&self.first()?), Vec::new());
        let value = self.remove_handle(handle, &mut key);
        Some((key, value))
    }

    /// Removes the entry with the greatest key, and returns it.
    pub fn pop_last(&mut self) -> Option<(Vec<u8>, u64)> {
        let (handle, mut key) = (self.handle(&self.last()?), Vec::new());
        let value = self.remove_handle(handle, &mut key);
        Some((key, value))
    }

    /// Removes the entries that `keeps` rejects. It is asked of each in key order, before any goes.
    pub fn retain(&mut self, mut keeps: impl FnMut(&[u8], u64) -> bool) {
        let mut buffer = Vec::new();
        let doomed = self
            .iter()
            .filter(|entry| !keeps(entry.whole_key().joined(&mut buffer), entry.value()));
        self.remove_handles(doomed.map(|entry| self.handle(&entry)).collect());
    }

    /// Removes all keys.
    pub fn clear(&mut self) {
        self.remove_range(..);
        // The one shard that is left may be all that keeps chunks of memory alive.
        while self.moving.is_some() {
            self.move_step();
        }
    }
}

impl<L: Layout, K: AsRef<[u8]>> FromIterator<(K, u64)> for RankedTrie<L> {
    /// For as long as the keys ascend, this is as fast as a [`Builder`].
    fn from_iter<I: IntoIterator<Item = (K, u64)>>(entries: I) -> Self {
        let (mut entries, mut builder) = (entries.into_iter(), Builder::start(Options::new()));
        let refused = entries.find(|(key, value)| builder.push(key.as_ref(), *value).is_err());
        let mut trie = builder.finish();
        if let Some(refused) = refused {
            trie.extend(std::iter::once(refused).chain(entries));
        }
        trie
    }
}
