//! The sorted keys that a rebuild works from.

use std::sync::Arc;

use crate::Key;
use crate::shard::{Item, Record, Shard};

/// Where an item was: a shard's number and a record.
pub(crate) type Source = (u32, Record);

#[derive(Default)]
pub(crate) struct Batch<'a> {
    items: Vec<Item<'a>>,
    /// The source of each item, kept only for a ranked trie.
    sources: Vec<Source>,
    arrival: Option<usize>,
}

impl<'a> Batch<'a> {
    pub(crate) fn with_capacity(capacity: usize) -> Self {
        Self { items: Vec::with_capacity(capacity), ..Self::default() }
    }

    /// Reads neighbouring shards, which no writer may be using.
    pub(crate) fn read(shards: &'a [Arc<Shard>], ranked: bool) -> Self {
        let mut batch =
            Self::with_capacity(shards.iter().map(|shard| shard.len()).sum::<usize>() + 1);
        batch.sources.reserve(if ranked { batch.items.capacity() } else { 0 });
        for shard in shards {
            shard.load_records();
            let mut record = shard.next(Record::HEAD);
            while record != Record::HEAD {
                let header = shard.header(record);
                let tag = if ranked { header.version.0.get() } else { 0 };
                batch.push_item(
                    shard.key(record),
                    shard.spilled_key(record),
                    header.value.get(),
                    tag,
                );
                if ranked {
                    batch.sources.push((shard.number, record));
                }
                record = shard.next(record);
            }
        }
        batch
    }

    /// Adds a key that is greater than all before it.
    #[inline]
    pub(crate) fn push(&mut self, key: &'a [u8], value: u64) {
        self.push_item(key.into(), None, value, 0);
    }

    #[inline(always)]
    fn push_item(&mut self, key: Key<'a>, spilled: Option<&'a Arc<[u8]>>, value: u64, tag: u32) {
        let shared = self.items.last().map_or(0, |last| last.key.shared_len(&key)) as u32;
        self.items.push(Item { key, spilled, value, tag, shared });
    }

    /// Adds the key that caused the rebuild, so that its insert cannot fail twice. Returns false
    /// if the key is there already.
    pub(crate) fn admit(&mut self, key: &'a [u8], value: u64) -> bool {
        let key = Key::from(key);
        let Err(index) = self.items.binary_search_by(|item| item.key.cmp(&key)) else {
            return false;
        };
        if let Some(next) = self.items.get_mut(index) {
            next.shared = next.key.shared_len(&key) as u32;
        }
        let shared = self.items[..index].last().map_or(0, |last| last.key.shared_len(&key)) as u32;
        self.items.insert(index, Item { key, spilled: None, value, tag: 0, shared });
        if !self.sources.is_empty() {
            self.sources.insert(index, (0, Record::HEAD));
        }
        self.arrival = Some(index);
        true
    }

    pub(crate) fn items(&self) -> &[Item<'a>] {
        &self.items
    }

    pub(crate) fn source(&self, index: usize) -> Source {
        self.sources[index]
    }

    /// The index of the admitted key.
    pub(crate) fn arrival(&self) -> Option<usize> {
        self.arrival
    }
}
