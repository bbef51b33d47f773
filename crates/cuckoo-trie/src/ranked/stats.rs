//! Where a ranked trie's memory goes.

use super::RankedTrie;

/// A breakdown of a trie's memory. The byte counts add up to [`RankedTrie::allocated_bytes`].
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
    /// The parts of huge-page chunks that no shard is using.
    pub spare_bytes: usize,
    /// The directory and the shards' headers.
    pub directory_bytes: usize,
}

impl RankedTrie {
    /// The bytes that the trie has allocated, in constant time.
    pub fn allocated_bytes(&self) -> usize {
        let (allocated, _) = self.rebuilder.pool().allocated_and_leased();
        allocated
            + self.outside_bytes
            + self.directory.bytes()
            + self.counts.bytes()
            + self.numbering.bytes()
    }

    /// A breakdown of the memory, in time proportional to the number of shards.
    pub fn stats(&self) -> Stats {
        let (allocated, leased) = self.rebuilder.pool().allocated_and_leased();
        let shards = self.directory.shards();
        let mut stats =
            Stats { shards: shards.len(), spare_bytes: allocated - leased, ..Stats::default() };
        for shard in shards {
            let (nodes, slots) = shard.nodes_and_slots();
            stats.nodes += nodes;
            stats.slots += slots;
            stats.table_bytes += shard.table_bytes();
            stats.record_bytes += shard.lease().len() - shard.table_bytes() + shard.spilled_bytes();
        }
        stats.directory_bytes =
            self.allocated_bytes() - stats.table_bytes - stats.record_bytes - stats.spare_bytes;
        stats
    }
}
