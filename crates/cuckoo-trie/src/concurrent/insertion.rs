//! Adding keys and changing values.
//!
//! A caller's closure never runs under a lock or inside a gate, so it may panic or use the trie.

use super::Pinned;
use crate::access::{Access, Optimistic};
use crate::assert_key_fits;
use crate::directory::{BATCH, SavedWalks, Shards};
use crate::records::{NewEntry, Records};
use crate::shard::{Insertion, Shortage};

#[derive(Clone, Copy, PartialEq)]
enum IfPresent {
    Replace,
    Keep,
}

enum Written {
    Done(Option<u64>),
    /// The key was present, but gone before its value could be set.
    Removed,
    Full(Shortage),
}

impl Pinned<'_> {
    /// Sets the value of `key` and returns the old one.
    ///
    /// # Panics
    ///
    /// If the key is longer than [`MAX_KEY_LEN`](crate::MAX_KEY_LEN).
    #[inline]
    pub fn insert(&self, key: &[u8], value: u64) -> Option<u64> {
        self.put(&mut NewEntry::new(key, value, &mut Vec::new()), IfPresent::Replace)
    }

    /// Adds `key`. If it is present, changes nothing and returns its value.
    ///
    /// # Panics
    ///
    /// If the key is longer than [`MAX_KEY_LEN`](crate::MAX_KEY_LEN).
    #[inline]
    pub fn insert_if_absent(&self, key: &[u8], value: u64) -> Option<u64> {
        self.put(&mut NewEntry::new(key, value, &mut Vec::new()), IfPresent::Keep)
    }

    /// Inserts entries one by one, and calls `each` with the old value of each. Their memory reads
    /// overlap, unlike those of as many calls of [`insert`](Self::insert).
    ///
    /// # Panics
    ///
    /// Before it changes anything, if a key is longer than [`MAX_KEY_LEN`](crate::MAX_KEY_LEN).
    pub fn insert_many(
        &self,
        entries: &[(impl AsRef<[u8]>, u64)],
        mut each: impl FnMut(Option<u64>),
    ) {
        entries.iter().for_each(|(key, _)| assert_key_fits(key.as_ref()));
        let mut walks = SavedWalks::default();
        for entries in entries.chunks(BATCH) {
            let view = self.trie.pin();
            let keys = entries.iter().map(|(key, _)| key.as_ref());
            view.reader.visit().prefetch_writes::<Optimistic>(keys, &mut walks);
            for (key, value) in entries {
                let mut scratch = Vec::new();
                let mut entry = NewEntry::new(key.as_ref(), *value, &mut scratch);
                entry.is_fetched = true;
                each(view.put(&mut entry, IfPresent::Replace));
            }
        }
    }

    /// Replaces the value of `key` by `change` of it, atomically, and returns the new value. Does
    /// nothing if the key is absent. If other threads interfere, `change` is called again.
    pub fn update(&self, key: &[u8], mut change: impl FnMut(u64) -> u64) -> Option<u64> {
        loop {
            let old = self.get(key)?;
            let new = change(old);
            if self.exchange(key, old, new) {
                return Some(new);
            }
        }
    }

    /// As [`update`](Self::update), but if the key is absent adds it with `change(None)`.
    ///
    /// # Panics
    ///
    /// If the key is longer than [`MAX_KEY_LEN`](crate::MAX_KEY_LEN).
    pub fn upsert(&self, key: &[u8], mut change: impl FnMut(Option<u64>) -> u64) -> u64 {
        loop {
            let old = self.get(key);
            let new = change(old);
            let is_done = match old {
                Some(old) => self.exchange(key, old, new),
                None => self.insert_if_absent(key, new).is_none(),
            };
            if is_done {
                return new;
            }
        }
    }

    fn put(&self, entry: &mut NewEntry<'_>, if_present: IfPresent) -> Option<u64> {
        let (key, value) = (entry.key, entry.value);
        assert_key_fits(key);
        loop {
            let (directory, index, outcome) = self.write(key, |_, shard| {
                match shard.insert::<Optimistic>(entry, None, self.trie.rebuilder.limits()) {
                    Insertion::Added(_) => Written::Done(None),
                    Insertion::Present(record) if if_present == IfPresent::Keep => {
                        Written::Done(Some(shard.records().value(record)))
                    }
                    Insertion::Present(record) => {
                        let old = Optimistic::run(|access| {
                            shard.replace_value(access, record, value, |_| true)
                        });
                        old.map_or(Written::Removed, |old| Written::Done(Some(old)))
                    }
                    Insertion::Full(shortage) => Written::Full(shortage),
                }
            });
            match outcome {
                Written::Done(old) => return old,
                Written::Full(shortage)
                    if self.make_room(&directory, index, shortage, (key, value)) =>
                {
                    return None;
                }
                Written::Full(_) | Written::Removed => {}
            }
        }
    }

    /// Sets the value of `key` if it is `old`.
    fn exchange(&self, key: &[u8], old: u64, new: u64) -> bool {
        let (_, _, replaced) = self.write(key, |_, shard| {
            let record = shard.lookup::<Optimistic>(key)?;
            Optimistic::run(|access| shard.replace_value(access, record, new, |value| value == old))
        });
        replaced.is_some()
    }
}
