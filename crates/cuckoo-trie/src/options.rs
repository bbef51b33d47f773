//! Settings fixed when a trie is made.

use std::hash::{BuildHasher, RandomState};

/// Settings for a new trie. The defaults suit most uses.
#[derive(Clone, Copy, Debug)]
pub struct Options {
    shard_bytes: Option<usize>,
    pub(crate) huge_pages: bool,
    seed: Option<u64>,
    pub(crate) expected_keys: usize,
}

impl Options {
    const MIN_SHARD_BYTES: usize = 1 << 10;
    /// Records are addressed by 16-bit offsets in units of 8 bytes.
    pub(crate) const MAX_SHARD_BYTES: usize = 1 << 19;

    /// The defaults: huge pages, a random seed, and shards of 512 KiB in a
    /// [`CuckooTrie`](crate::CuckooTrie), 256 KiB in a [`RankedTrie`](crate::RankedTrie), or 128 KiB in
    /// a [packed](crate::Packed) one.
    pub const fn new() -> Self {
        Self { shard_bytes: None, huge_pages: true, seed: None, expected_keys: 0 }
    }

    /// Sets the size of a full shard, rounded up to a power of two from 1 KiB to 512 KiB.
    ///
    /// A write that fills a shard rebuilds it. Smaller shards shorten that pause and slow lookups.
    pub fn shard_bytes(mut self, bytes: usize) -> Self {
        self.shard_bytes =
            Some(bytes.clamp(Self::MIN_SHARD_BYTES, Self::MAX_SHARD_BYTES).next_power_of_two());
        self
    }

    /// Sets whether a big trie asks the kernel for transparent huge pages, and has a
    /// short-lived thread fault them in ahead of use. Without them it works the same, more slowly.
    pub fn huge_pages(mut self, enabled: bool) -> Self {
        self.huge_pages = enabled;
        self
    }

    /// Says how many keys a [`CuckooTrie`](crate::CuckooTrie) is going to have. While it has fewer, each
    /// shard is given room for its share at once, so loading copies less and leaves little spare.
    ///
    /// It allocates nothing by itself, and is no limit. A guess that is too high can cost up to half as
    /// much memory again. A [`RankedTrie`](crate::RankedTrie) grows in small steps, and has no use for it.
    pub fn expected_keys(mut self, keys: usize) -> Self {
        self.expected_keys = keys;
        self
    }

    /// Fixes the hash seeds, for tests that must repeat. Whoever knows the seed can choose keys
    /// that collide and so force rebuilds.
    pub fn seed(mut self, seed: u64) -> Self {
        self.seed = Some(seed);
        self
    }

    pub(crate) fn shard_bytes_or(&self, default: usize) -> usize {
        self.shard_bytes.unwrap_or(default)
    }

    pub(crate) fn first_seed(&self) -> u64 {
        self.seed.unwrap_or_else(|| RandomState::new().hash_one(0_u8))
    }
}

impl Default for Options {
    fn default() -> Self {
        Self::new()
    }
}
