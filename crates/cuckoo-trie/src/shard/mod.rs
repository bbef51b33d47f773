//! A shard: one Cuckoo Trie of bounded size, for one range of keys.
//!
//! The keys of a shard share a prefix, which is stored once. Nodes and records know only the rest,
//! the suffix. A shard never grows: when it runs out of room, `rebuild` replaces it.

mod ancestors;
mod build;
mod check;
mod children;
mod depths;
mod estimate;
mod gate;
mod guess;
mod hash;
mod insert;
mod look_ahead;
mod lookup;
mod node;
mod rank;
mod record;
mod remove;
mod seek;
mod table;
mod walk;

use std::sync::{Arc, OnceLock};

use smallvec::SmallVec;

pub(crate) use build::{Item, Layout, NodeCost, node_costs};
pub(crate) use insert::Insertion;
pub(crate) use look_ahead::LookAhead;
pub(crate) use node::{MAX_JUMP, MAX_LEAVES};
pub(crate) use record::{MAX_INLINE_KEY, MIN_RECORD_WORDS, Record, record_words, spilled_bytes};

use crate::key::same_bytes;
use crate::memory::{Block, Lease, WORD_BYTES};
use crate::sync::Shared32;

/// The fields up to `spread` are all that a lookup reads, and it needs only the first line to start.
#[repr(C, align(64))]
pub(crate) struct Shard {
    block: Block,
    hasher: hash::Hasher,
    leaf_depths: depths::Depths,
    node_depths: depths::Depths,
    /// Records below this word were laid out in key order when the shard was built.
    sorted_words: u16,
    /// The arena words in use when the shard was built.
    built_words: u16,
    prefix_len: u32,
    prefix: SmallVec<[u8; 32]>,
    spread: Option<estimate::Spread>,
    /// A ranked trie's number for this shard.
    pub(crate) number: u32,
    /// The least key that belongs here.
    pub(crate) fence: Box<[u8]>,
    spilled: OnceLock<Box<boxcar::Vec<Arc<[u8]>>>>,
    counters: Counters,
}

/// What writers change, on a line of its own so that they do not slow readers.
#[derive(Default)]
#[repr(align(64))]
struct Counters {
    gate: gate::Gate,
    keys: Shared32,
    /// Kept by exclusive writers only.
    nodes: Shared32,
    used_words: Shared32,
    spilled_bytes: Shared32,
    /// Arena and spilled bytes that removed keys still take.
    garbage_bytes: Shared32,
}

impl Shard {
    pub(crate) fn len(&self) -> usize {
        self.counters.keys.get() as usize
    }

    pub(crate) fn gate(&self) -> &gate::Gate {
        &self.counters.gate
    }

    pub(crate) fn lease(&self) -> &Lease {
        self.block.lease()
    }

    /// `key` without the prefix, or `None` if it does not start with it.
    #[inline(always)]
    fn strip<'k>(&self, key: &'k [u8]) -> Option<&'k [u8]> {
        let (start, suffix) = key.split_at_checked(self.prefix.len())?;
        same_bytes(start, &self.prefix).then_some(suffix)
    }

    /// Nodes in the table, and slots for them.
    pub(crate) fn nodes_and_slots(&self) -> (usize, usize) {
        (self.counters.nodes.get() as usize, self.block.buckets().len() * crate::memory::SLOTS)
    }

    pub(crate) fn table_bytes(&self) -> usize {
        size_of_val(self.block.buckets())
    }

    /// The bytes of long keys that the shard holds outside its block.
    pub(crate) fn spilled_bytes(&self) -> usize {
        self.counters.spilled_bytes.get() as usize
    }

    /// The bytes outside the block that are not keys.
    pub(crate) fn overhead_bytes(&self) -> usize {
        // The allocations for the lease and its region, and padding for alignment.
        let landmarks = self.spread.as_ref().map_or(0, |_| estimate::Spread::HEAP_BYTES);
        size_of::<Self>() + 256 + self.fence.len() + self.prefix.len() + landmarks
    }

    fn capacity_bytes(&self) -> usize {
        self.block.arena_words() * WORD_BYTES + self.spilled_bytes()
    }

    /// About how many bytes the shard's keys would fill if it were rebuilt, table included.
    pub(crate) fn live_bytes(&self) -> usize {
        let used = self.counters.used_words.get() as usize * WORD_BYTES + self.spilled_bytes();
        let live = used.saturating_sub(self.counters.garbage_bytes.get() as usize) as u64;
        (live * self.lease().len() as u64 / self.capacity_bytes() as u64) as usize
    }

    /// Whether enough has been removed to pay for a rebuild.
    #[inline]
    pub(crate) fn is_wasteful(&self) -> bool {
        self.counters.garbage_bytes.get() as usize > self.capacity_bytes() / 3
    }
}
