//! Which depths are worth a memory read, and prefetching along a key.
//!
//! Both are hints: a wrong one costs time and never changes a result.

use super::Shard;
use super::hash::{Hasher, Name, Symbol};
use crate::sync::Shared64;

/// Deeper nodes are read when they are reached.
pub(super) const TRACKED_DEPTHS: usize = 64;
/// A depth counts once about one key in this many has a node there.
const RARITY: usize = 64;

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

/// The names of a key's prefixes at a set of depths, shallowest first, but for the root.
#[derive(Clone, Copy)]
pub(super) struct Names<'a> {
    hasher: Hasher,
    suffix: &'a [u8],
    name: Name,
    /// The depth of the name last returned.
    pub(super) depth: usize,
    depths: u64,
}

impl Iterator for Names<'_> {
    type Item = Name;

    #[inline(always)]
    fn next(&mut self) -> Option<Name> {
        while self.depths != 0 {
            self.name = self.hasher.child(self.name, Symbol::at(self.suffix, self.depth));
            self.depth += 1;
            let is_wanted = self.depths & 1 != 0;
            self.depths >>= 1;
            if is_wanted {
                return Some(self.name);
            }
        }
        None
    }
}

impl Shard {
    #[inline(always)]
    pub(super) fn names<'a>(&'a self, suffix: &'a [u8], depths: u64) -> Names<'a> {
        Names {
            hasher: self.hasher,
            suffix,
            name: self.hasher.root(),
            depth: 0,
            depths: depths >> 1,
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
