//! Short names for entries, on which a second index can be built.

use super::RankedTrie;
use crate::Entry;
use crate::record::Record;
use crate::records::Layout;
use crate::shard::Shard;

/// Names an entry of a [`RankedTrie`] in six bytes, until its key is removed or it moves.
///
/// Any insert, removal or compaction step may move entries, and in a [packed](crate::Packed) trie so
/// may setting a value or a tag. An index that stores handles gives
/// each entry a [tag](RankedTrie::set_tag), and after each write applies
/// [`take_moves`](RankedTrie::take_moves).
///
/// Using a stale handle is a logic error. It may panic, or read or damage other entries, but it
/// is not undefined behaviour.
#[derive(Clone, Copy, Default, PartialEq, Eq, Debug)]
pub struct Handle([u16; 3]);

impl Handle {
    #[inline]
    pub(super) fn new(shard: u32, record: Record) -> Self {
        Self([shard as u16, (shard >> 16) as u16, record.0])
    }

    #[inline]
    pub(super) fn shard(self) -> u32 {
        u32::from(self.0[1]) << 16 | u32::from(self.0[0])
    }

    #[inline]
    pub(super) fn record(self) -> Record {
        Record(self.0[2])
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

impl<L: Layout> RankedTrie<L> {
    #[inline]
    fn shard_of(&self, handle: Handle) -> &Shard<L> {
        self.shards.shard(handle.shard())
    }

    /// The handle of one of this trie's entries.
    #[inline]
    pub fn handle(&self, entry: &Entry<'_, L>) -> Handle {
        Handle::new(entry.shard().number(), entry.record())
    }

    /// The entry that a handle names.
    #[inline]
    pub fn entry(&self, handle: Handle) -> Entry<'_, L> {
        Entry::new(self.shard_of(handle), handle.record())
    }

    /// Starts to fetch an entry from memory, so that several can be on their way at once.
    #[inline]
    pub fn prefetch(&self, handle: Handle) {
        self.shard_of(handle).records().prefetch(handle.record());
    }

    /// Removes an entry and returns its value. Its key is appended to `key`.
    #[inline]
    pub fn remove_handle(&mut self, handle: Handle, key: &mut Vec<u8>) -> u64 {
        let start = key.len();
        self.entry(handle).whole_key().append_to(key);
        let key = &key[start..];
        let place = self.shards.cached_place_of(handle.shard());
        self.shards.shard_mut(place.number).remove_present(handle.record(), key);
        self.finish_removal(place, handle.record(), key.len()).0
    }

    /// Starts to fetch what removing these entries will read, the soonest first.
    ///
    /// It is for a caller that pops entries one at a time, and calls this after each pop. A removal's
    /// reads depend on one another, so each entry is brought one stage nearer in each call.
    #[inline]
    pub fn prefetch_removals(&mut self, [next, second, third]: [Handle; 3]) {
        self.shard_of(third).prefetch();
        self.prefetch(second);
        self.prefetch_removal(next);
    }

    /// Starts to fetch what removing an entry reads. The entry itself should be in the cache.
    #[inline]
    pub(super) fn prefetch_removal(&mut self, handle: Handle) {
        self.shards.shard(handle.shard()).prefetch_removal(handle.record(), &mut self.scratch);
    }

    /// Sets an entry's value and returns the old one.
    #[inline]
    pub fn set_value(&mut self, handle: Handle, value: u64) -> u64 {
        let old = self.entry(handle).value();
        self.set_value_moving(handle, value);
        old
    }

    /// Sets an entry's value and returns the handle that it has afterwards, which in a packed trie may
    /// be another.
    #[inline]
    pub fn set_value_moving(&mut self, handle: Handle, value: u64) -> Handle {
        loop {
            let shard = self.shards.shard_mut(handle.shard());
            match shard.set_value(handle.record(), value, &mut self.scratch) {
                Ok(record) if record == handle.record() => return handle,
                Ok(record) => {
                    let (tag, to) =
                        (shard.records().tag(record), Handle::new(handle.shard(), record));
                    self.moves.extend((tag != 0).then_some(Move { tag, from: handle, to }));
                    return to;
                }
                Err(shortage) if self.grow(handle.shard(), shortage) => {}
                Err(_) => return self.rebuild_around(handle, value),
            }
        }
    }

    /// An entry's tag, which is zero until it is set.
    #[inline]
    pub fn tag(&self, handle: Handle) -> u32 {
        self.shard_of(handle).records().tag(handle.record())
    }

    /// Gives an entry a number of the caller's choice. Unless that is zero, the entry's moves are
    /// recorded until they are taken.
    #[inline]
    pub fn set_tag(&mut self, handle: Handle, tag: u32) {
        self.packer.set_has_tags(true);
        match self.shards.shard_mut(handle.shard()) {
            shard if shard.records().has_tags() => shard.set_tag(handle.record(), tag),
            _ => self.set_first_tag(handle, tag),
        }
    }

    #[cold]
    fn set_first_tag(&mut self, from: Handle, tag: u32) {
        let to = self.reserve_tag(from);
        self.shards.shard_mut(to.shard()).set_tag(to.record(), tag);
        self.moves.extend((tag != 0).then_some(Move { tag, from, to }));
    }

    /// Makes room for an entry's tag, so that setting it moves no entry. Returns the handle that it has
    /// afterwards. Only entries without tags move, and only in a packed trie.
    #[inline]
    pub fn reserve_tag(&mut self, handle: Handle) -> Handle {
        self.packer.set_has_tags(true);
        match self.shard_of(handle).records().has_tags() {
            true => handle,
            false => self.rebuild_around(handle, self.entry(handle).value()),
        }
    }

    /// Makes room for a tag in every entry, as [`reserve_tag`](Self::reserve_tag) does in one.
    pub fn reserve_tags(&mut self) {
        let mut next = 0;
        self.packer.set_has_tags(true);
        while let Some(number) = {
            let mut shards = self.shards.by_number(next);
            shards.find(|shard| !shard.records().has_tags()).map(Shard::number)
        } {
            self.restyle(number);
            next = number as usize;
        }
    }

    /// Says that tags are no longer needed. A packed trie then drops them as it rebuilds its shards, and
    /// saves their room, until a tag is set or reserved again.
    pub fn forget_tags(&mut self) {
        self.packer.set_has_tags(false);
    }

    /// The moves of tagged entries since the last call, oldest first.
    #[inline]
    pub fn take_moves(&mut self) -> Vec<Move> {
        std::mem::take(&mut self.moves)
    }
}
