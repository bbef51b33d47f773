//! Which depths are worth a memory read, and the names of a key's prefixes at them.

use crate::sync::Shared64;
use crate::table::{Hasher, Name, Symbol};

/// Deeper nodes are read when they are reached.
const TRACKED: usize = 64;
/// How many levels are fetched before the first is read.
const MAX_FETCHED: usize = 24;
/// A depth counts once about one key in this many has a node there.
const RARITY: usize = 64;

/// The depths that commonly hold leaves, and the first `MAX_FETCHED` that hold any node, one bit each.
#[derive(Clone)]
pub(crate) struct Depths {
    leaves: Shared64,
    nodes: Shared64,
}

/// How many keys have their leaf at each depth, and how many pass through another node there.
pub(crate) struct DepthTally([[u32; TRACKED]; 2]);

impl DepthTally {
    pub(crate) fn new() -> Self {
        Self([[0; TRACKED]; 2])
    }

    #[inline]
    pub(crate) fn count(&mut self, depth: usize, is_leaf: bool, keys: usize) {
        if let Some(tally) = self.0[usize::from(is_leaf)].get_mut(depth) {
            *tally += keys as u32;
        }
    }

    pub(crate) fn depths(&self, keys: usize) -> Depths {
        let [passing, leaves] = &self.0;
        let common = |at: &dyn Fn(usize) -> u32| {
            let bit = |depth| u64::from(at(depth) as usize * RARITY > keys) << depth;
            (0..TRACKED).map(bit).sum::<u64>()
        };
        let nodes = shallowest(common(&|at| leaves[at] + passing[at]), MAX_FETCHED);
        Depths { leaves: Shared64::new(common(&|at| leaves[at])), nodes: Shared64::new(nodes) }
    }
}

/// The `count` least of a set of depths, which has one bit for each.
#[inline]
pub(crate) fn shallowest(depths: u64, count: usize) -> u64 {
    depths ^ (0..count).fold(depths, |rest, _| rest & rest.wrapping_sub(1))
}

impl Depths {
    #[inline]
    pub(crate) fn of_leaves(&self) -> u64 {
        self.leaves.get()
    }

    #[inline]
    pub(crate) fn of_nodes(&self) -> u64 {
        self.nodes.get()
    }

    #[inline]
    pub(crate) fn deepest(&self) -> usize {
        (self.nodes.get() | 1).ilog2() as usize
    }

    /// Learns from a sample of the writes where leaves are, as the shard changes.
    #[inline]
    pub(crate) fn sample_leaf(&self, keys: usize, depth: usize) {
        if keys.is_multiple_of(RARITY) && depth < TRACKED && self.leaves.get() & 1 << depth == 0 {
            self.leaves.set(self.leaves.get() | 1 << depth);
            self.nodes.set(shallowest(self.nodes.get() | 1 << depth, MAX_FETCHED));
        }
    }
}

/// Calls `each` with the name of each of a key's prefixes down to the deepest of `depths`, and whether
/// it is at one of them. The root is left out.
#[inline]
pub(crate) fn each_prefix(
    hasher: Hasher,
    suffix: &[u8],
    mut depths: u64,
    mut each: impl FnMut(Name, bool),
) {
    let (mut name, deepest) = (hasher.root(), (depths | 1).ilog2() as usize);
    for &byte in &suffix[..suffix.len().min(deepest)] {
        (name, depths) = (hasher.child(name, byte.into()), depths >> 1);
        each(name, depths & 1 != 0);
    }
    if depths & 2 != 0 {
        each(hasher.child(name, Symbol::END), true);
    }
}

/// Calls `each` with the names of a key's prefixes at a set of depths, and each depth, until it finds
/// something. The root is left out.
#[inline]
pub(crate) fn find_name<T>(
    hasher: Hasher,
    suffix: &[u8],
    mut depths: u64,
    mut each: impl FnMut(Name, usize) -> Option<T>,
) -> Option<T> {
    let mut name = hasher.root();
    for (depth, &byte) in (1..).zip(suffix) {
        depths >>= 1;
        if depths == 0 {
            return None;
        }
        name = hasher.child(name, byte.into());
        if depths & 1 != 0
            && let found @ Some(_) = each(name, depth)
        {
            return found;
        }
    }
    (depths & 2 != 0).then(|| each(hasher.child(name, Symbol::END), suffix.len() + 1))?
}

/// Calls `each` with the name of a key's prefix at each of a set of depths, and that depth.
#[inline]
pub(crate) fn each_name(hasher: Hasher, suffix: &[u8], depths: u64, each: impl Fn(Name, usize)) {
    find_name(hasher, suffix, depths, |name, depth| {
        each(name, depth);
        None::<()>
    });
}
