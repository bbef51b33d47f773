//! Which depths are worth a memory read, and prefetching along a key.
//!
//! Both are hints: a wrong one costs time and never changes a result.

use super::Shard;
use super::hash::{Name, Symbol};
use crate::sync::Shared64;
use crate::techniques::GUESSING;

/// Deeper nodes are read when they are reached.
pub(super) const TRACKED_DEPTHS: usize = 64;
/// A depth counts once about one key in this many has a node there.
const RARITY: usize = 64;

/// Siblings are fetched on a guess only where leaves are at this few depths.
const GUESSED_DEPTHS: u32 = 3;

/// A set of depths, one bit each.
#[derive(Default)]
pub(super) struct Depths(Shared64);

impl Depths {
    /// Sets the depths from the number of keys that have a node at each.
    pub(super) fn set_from(&self, keys_at: &[u32; TRACKED_DEPTHS], keys: usize) {
        let common = |depth: &usize| keys_at[*depth] as usize * RARITY > keys;
        self.0.set((0..TRACKED_DEPTHS).filter(common).fold(0, |set, depth| set | 1 << depth));
    }

    /// The depths at which `suffix` can have a node.
    #[inline(always)]
    pub(super) fn along(&self, suffix: &[u8]) -> u64 {
        self.0.get() & u64::MAX >> (TRACKED_DEPTHS - 2).saturating_sub(suffix.len())
    }

    #[inline]
    fn add(&self, depth: usize) {
        let set = self.0.get();
        if depth < TRACKED_DEPTHS && set & 1 << depth == 0 {
            self.0.set(set | 1 << depth);
        }
    }
}

/// The names of a key's prefixes at a set of depths, shallowest first.
#[derive(Clone, Copy)]
pub(super) struct Names<'a> {
    shard: &'a Shard,
    suffix: &'a [u8],
    name: Name,
    depth: usize,
    depths: u64,
}

impl Iterator for Names<'_> {
    type Item = Name;

    #[inline(always)]
    fn next(&mut self) -> Option<Name> {
        let target = (self.depths != 0).then(|| self.depths.trailing_zeros() as usize)?;
        self.depths &= self.depths - 1;
        while self.depth < target {
            self.name = self.shard.hasher.child(self.name, Symbol::at(self.suffix, self.depth));
            self.depth += 1;
        }
        Some(self.name)
    }
}

impl Shard {
    #[inline(always)]
    pub(super) fn names<'a>(&'a self, suffix: &'a [u8], depths: u64) -> Names<'a> {
        Names { shard: self, suffix, name: self.hasher.root(), depth: 0, depths }
    }

    /// Starts to fetch the siblings just before where a new key's leaf is likely to go. One of them
    /// often has its predecessor.
    #[inline(always)]
    pub(super) fn prefetch_likely_siblings(&self, suffix: &[u8]) {
        let depths = self.leaf_depths.along(suffix);
        if GUESSING && depths.count_ones() <= GUESSED_DEPTHS {
            let mut parents = self.names(suffix, depths >> 1);
            while let Some(parent) = parents.next() {
                for distance in 1..=2 {
                    let symbol = Symbol::at(suffix, parents.depth).lower_by(distance);
                    self.block.prefetch_bucket(
                        self.hasher.primary(self.hasher.child(parent, symbol)).bucket,
                    );
                }
            }
        }
    }

    /// Learns from a sample of the writes where leaves are, as the shard changes.
    #[inline(always)]
    pub(super) fn sample_leaf_depth(&self, keys: u32, depth: usize) {
        if (keys as usize).is_multiple_of(RARITY) {
            self.leaf_depths.add(depth);
            self.node_depths.add(depth);
        }
    }
}
