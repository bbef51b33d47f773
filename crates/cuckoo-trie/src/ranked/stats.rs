//! Where a ranked trie's memory goes.

use super::RankedTrie;
use crate::directory::Shards;
use crate::records::Layout;

/// A breakdown of a trie's memory. The counts of bytes in use add up to
/// [`RankedTrie::allocated_bytes`].
#[derive(Clone, Copy, Default, Debug)]
#[non_exhaustive]
pub struct Stats {
    /// The number of shards.
    pub shards: usize,
    /// The nodes in all tables.
    pub nodes: usize,
    /// The slots in all tables.
    pub slots: usize,
    /// The cuckoo tables.
    pub table_bytes: usize,
    /// Keys, values and links, with the room for more.
    pub record_bytes: usize,
    /// The parts of huge-page chunks that no shard is using, and the allocator's rounding.
    pub spare_bytes: usize,
    /// The directory, the shards' headers, and the tables that keys are packed with.
    pub directory_bytes: usize,
    /// How much more the keys would take if they were not [packed](crate::Packed).
    pub saved_bytes: usize,
    /// What all entries would take with their keys written out in full. It is at least the length of
    /// the keys together.
    pub unpacked_bytes: usize,
}

impl<L: Layout> RankedTrie<L> {
    /// The bytes that the trie has allocated, in constant time.
    pub fn allocated_bytes(&self) -> usize {
        self.shards.bytes()
            + self.rebuilder.pool().spare_bytes()
            + self.packer.bytes(self.shards.count())
    }

    /// A breakdown of the memory, in time proportional to the number of shards.
    pub fn stats(&self) -> Stats {
        let (shards, spare_bytes) = (self.shards.count(), self.rebuilder.pool().spare_bytes());
        let mut stats = Stats { shards, spare_bytes, ..Stats::default() };
        for shard in self.shards.by_number(0) {
            stats.nodes += shard.table().nodes();
            stats.slots += shard.table().slots();
            stats.table_bytes += shard.table_bytes();
            stats.record_bytes += shard.record_bytes();
            let (records, prefixes) = (shard.records(), shard.prefix().len() * shard.len());
            stats.saved_bytes += records.saved_bytes();
            stats.unpacked_bytes +=
                records.unpacked_bytes() + records.usage().long_live() + prefixes;
        }
        stats.directory_bytes = self.shards.bytes() + self.packer.bytes(shards)
            - stats.table_bytes
            - stats.record_bytes;
        stats
    }

    /// The bytes that growing, rebuilding and moving shards has copied so far, which is the hidden
    /// cost of writes.
    pub fn copied_bytes(&self) -> usize {
        self.rebuilder.copied_bytes()
    }
}
