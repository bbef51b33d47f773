//! Short names for entries, on which a second index can be built.

use std::sync::Arc;

use super::RankedTrie;
use crate::Entry;
use crate::shard::{Record, Shard};

/// Names an entry of a [`RankedTrie`] in six bytes, until its key is removed or it moves.
///
/// Any insert, removal or compaction step may move entries. An index that stores handles gives
/// each entry a [tag](RankedTrie::set_tag), and after each write applies
/// [`take_moves`](RankedTrie::take_moves).
///
/// Using a stale handle is a logic error. It may panic, or read or damage other entries, but it
/// is not undefined behaviour.
#[derive(Clone, Copy, Default, PartialEq, Eq, Debug)]
pub struct Handle([u16; 3]);

impl Handle {
    #[inline(always)]
    pub(super) fn new(shard: u32, record: Record) -> Self {
        Self([shard as u16, (shard >> 16) as u16, record.0])
    }
}

/// Tells that the entry with this tag has a new handle.
#[derive(Clone, Copy, Debug)]
pub struct Move {
    /// The entry's tag.
    pub tag: u32,
    /// The handle that it had.
    pub from: Handle,
    /// The handle that it has now.
    pub to: Handle,
}

impl RankedTrie {
    #[inline(always)]
    fn resolve(&self, Handle([low, high, record]): Handle) -> (&Shard, Record) {
        (self.numbering.shard(u32::from(high) << 16 | u32::from(low)), Record(record))
    }

    /// The handle of one of this trie's entries.
    #[inline]
    pub fn handle(&self, entry: &Entry<'_>) -> Handle {
        Handle::new(entry.shard.number, entry.record)
    }

    /// The entry that a handle names.
    #[inline(always)]
    pub fn entry(&self, handle: Handle) -> Entry<'_> {
        let (shard, record) = self.resolve(handle);
        Entry::new(shard, record)
    }

    /// Starts to fetch an entry from memory, so that several can be on their way at once.
    #[inline(always)]
    pub fn prefetch(&self, handle: Handle) {
        let (shard, record) = self.resolve(handle);
        shard.prefetch_record(record);
    }

    /// Sets an entry's value and returns the old one.
    #[inline]
    pub fn set_value(&mut self, handle: Handle, value: u64) -> u64 {
        let (shard, record) = self.resolve(handle);
        let old = shard.value(record);
        shard.header(record).value.set(value);
        old
    }

    /// An entry's tag, which is zero until it is set.
    #[inline]
    pub fn tag(&self, handle: Handle) -> u32 {
        let (shard, record) = self.resolve(handle);
        shard.header(record).version.0.get()
    }

    /// Gives an entry a number of the caller's choice. Unless that is zero, the entry's moves are
    /// recorded until they are taken.
    #[inline]
    pub fn set_tag(&mut self, handle: Handle, tag: u32) {
        let (shard, record) = self.resolve(handle);
        shard.header(record).version.0.set(tag);
    }

    /// The moves of tagged entries since the last call, oldest first.
    #[inline]
    pub fn take_moves(&mut self) -> Vec<Move> {
        std::mem::take(&mut self.moves)
    }
}

/// Gives shards numbers that do not change when their neighbours split or merge.
#[derive(Default)]
pub(super) struct Numbering {
    shards: Vec<Option<Arc<Shard>>>,
    unused: Vec<u32>,
}

impl Numbering {
    #[inline(always)]
    pub(super) fn shard(&self, number: u32) -> &Shard {
        self.shards[number as usize].as_ref().expect("the handle is stale")
    }

    pub(super) fn register(&mut self, mut shard: Shard) -> Arc<Shard> {
        shard.number = self.unused.pop().unwrap_or_else(|| {
            self.shards.push(None);
            self.shards.len() as u32 - 1
        });
        let entry = &mut self.shards[shard.number as usize];
        Arc::clone(entry.insert(Arc::new(shard)))
    }

    pub(super) fn release(&mut self, number: u32) {
        self.shards[number as usize] = None;
        self.unused.push(number);
    }

    pub(super) fn bytes(&self) -> usize {
        self.shards.capacity() * size_of::<usize>() + self.unused.capacity() * size_of::<u32>()
    }
}
