//! How much a shard may hold, how much it does, and growing it in place.

use super::Shard;
use crate::access::Access;
use crate::memory::{Misplaced, SLOTS, size_class};
use crate::record::Record;
use crate::records::{Records, long_bytes};
use crate::table::MAX_LEAVES;

/// A ranked table grows at this load, in percent. The fuller it is, the more nodes are in their
/// second bucket, and the more inserts relocate.
const MAX_LOAD: usize = 88;
/// It is planned for this load, and gets a little less once the allocator has rounded its size up.
const GROWN_LOAD: usize = 79;
/// A table that fails below this load has keys that collide, and needs a new seed.
const CROWDED_LOAD: usize = 70;
/// A full arena grows unless one part in this many is garbage, which pays for a rebuild.
const GARBAGE_SHARE: usize = 6;
/// It grows by one part in this many.
const ARENA_STEP: usize = 10;

/// Whether a table is so full that more slots, and not a new seed, are what it lacks.
pub(crate) fn is_crowded(nodes: usize, slots: usize) -> bool {
    nodes * 100 >= slots * CROWDED_LOAD
}

/// The most that a shard holds. Each bounds the time of a rebuild.
#[derive(Clone, Copy)]
pub(crate) struct Limits {
    keys: usize,
    arena_bytes: usize,
    long_bytes: usize,
}

/// How near a shard is to the nearest of its limits.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Debug)]
pub(crate) struct Weight(u64);

impl Weight {
    const FULL: u64 = 1 << 30;

    pub(crate) const fn percent(percent: u64) -> Self {
        Self(Self::FULL * percent / 100)
    }

    pub(crate) fn half(self) -> Self {
        Self(self.0 / 2)
    }

    /// `amount` grown by the factor that would make this weight full.
    pub(crate) fn filled(self, amount: usize) -> usize {
        (amount as u64 * Self::FULL / self.0.max(1)) as usize
    }
}

impl Limits {
    pub(crate) fn new<R: Records>(shard_bytes: usize) -> Self {
        let (keys, arena_bytes) = (shard_bytes / 64, (shard_bytes / 4 * 3).min(R::UNIT << 16));
        assert!(keys < MAX_LEAVES);
        Self { keys, arena_bytes, long_bytes: 8 * shard_bytes }
    }

    pub(crate) fn arena_bytes(&self) -> usize {
        self.arena_bytes
    }

    #[inline]
    pub(crate) fn weigh(&self, keys: usize, arena_bytes: usize, long_bytes: usize) -> Weight {
        let part = |amount: usize, limit: usize| amount as u64 * Weight::FULL / limit as u64;
        let bytes = part(arena_bytes, self.arena_bytes).max(part(long_bytes, self.long_bytes));
        Weight(bytes.max(part(keys, self.keys)))
    }
}

/// What a shard lacks for one more key.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Shortage {
    Slots,
    Cells,
    /// This many bytes.
    Arena(usize),
    /// Something that only a rebuild gives.
    Other,
}

impl<R: Records> Shard<R> {
    #[inline]
    pub(super) fn foreseen_shortage<'a, A: Access<'a>>(
        &self,
        key_len: usize,
        limits: &Limits,
    ) -> Option<Shortage> {
        let usage = self.records.usage();
        let is_too_long = key_len > R::MAX_INLINE_KEY
            && usage.long_used() + long_bytes(key_len) > limits.long_bytes;
        // Reading the count would make a concurrent writer wait for it before it starts.
        if is_too_long || (!A::SHARED && usage.keys() >= limits.keys) {
            return Some(Shortage::Other);
        }
        (!A::SHARED && self.table.nodes() * 100 >= self.table.slots() * MAX_LOAD)
            .then_some(Shortage::Slots)
    }

    /// Ends a shortage without moving any record, and returns the bytes copied. Returns `None` if it
    /// takes a rebuild.
    #[cold]
    pub(crate) fn grow(&mut self, shortage: Shortage, limits: &Limits) -> Option<usize> {
        let (nodes, usage) = (self.table.nodes(), self.records.usage());
        let table = match shortage {
            Shortage::Slots if is_crowded(nodes, self.table.slots()) => {
                // No more than the keys that are still to come will need.
                let final_nodes = self.weight(limits).filled(nodes) + nodes / 32;
                let slots = (nodes * 100 / GROWN_LOAD).min(final_nodes * 100 / MAX_LOAD);
                let old = self.table.slots();
                let cells = |used, buckets| used * buckets * SLOTS / old + used / 4;
                self.table.grown(slots.max(old + old / 16 + 1), cells)
            }
            Shortage::Cells => self.table.with_more_cells(),
            Shortage::Arena(bytes)
                if usage.garbage() * GARBAGE_SHARE < usage.used() + usage.long_live()
                    && usage.used() + bytes <= limits.arena_bytes =>
            {
                let needed = usage.used() + bytes;
                return Some(
                    self.records
                        .grow(needed..=(needed + needed / ARENA_STEP).min(limits.arena_bytes)),
                );
            }
            _ => None,
        };
        table.map(|table| std::mem::replace(&mut self.table, table).lease().len())
    }

    /// Whether the key just added, in `record`, has taken the shard to within an eighth of a limit.
    #[inline]
    pub(crate) fn is_newly_crowded(&self, record: Record, limits: &Limits) -> bool {
        let crowded = |limit: usize| limit - limit / 8;
        let bytes = R::offset(record)..self.records.usage().used();
        self.len() == crowded(limits.keys)
            || (bytes.contains(&crowded(limits.arena_bytes))
                && bytes.len() == self.records.size(record))
    }

    pub(crate) fn weight(&self, limits: &Limits) -> Weight {
        let usage = self.records.usage();
        limits.weigh(usage.keys(), usage.live(), usage.long_live())
    }

    /// Whether enough has been removed to pay for a rebuild. A shard that `is_alone` has no merge to
    /// gain, and waits until there are bytes worth freeing.
    #[inline]
    pub(crate) fn is_wasteful(&self, is_alone: bool) -> bool {
        self.is_wasteful_without(0, is_alone)
    }

    /// Whether the shard would be wasteful once so many more keys, of the mean size, had gone.
    #[inline]
    pub(crate) fn is_wasteful_without(&self, keys: usize, is_alone: bool) -> bool {
        let usage = self.records.usage();
        let live = usage.live() + usage.long_live();
        let left = live - keys * live / self.len().max(1);
        let slack = if is_alone { 1024 } else { 0 };
        2 * left + slack < usage.used() + usage.long_used() || (!is_alone && self.len() == keys)
    }

    /// Whether the shard's fence outweighs its keys, so that those it was cut from are gone.
    pub(crate) fn is_outweighed_by(&self, fence: &[u8]) -> bool {
        let usage = self.records.usage();
        fence.len() > R::MAX_INLINE_KEY + usage.live() + usage.long_live()
    }

    pub(crate) fn table_bytes(&self) -> usize {
        self.table.lease().len()
    }

    pub(crate) fn record_bytes(&self) -> usize {
        self.records.arena().len() + self.records.usage().long_live()
    }

    /// All that the shard has allocated, but for the bounds of its blocks.
    pub(crate) fn bytes(&self) -> usize {
        // Two leases, and the header with its reference count.
        let fixed = 128 + size_class(size_of::<Self>() + align_of::<Self>());
        let hints = self.stretches.heap_bytes();
        let prefix = if self.prefix.spilled() { self.prefix.len() } else { 0 };
        self.table_bytes() + self.record_bytes() + fixed + hints + prefix
    }

    pub(crate) fn is_among(&self, misplaced: &Misplaced) -> bool {
        self.table.lease().is_among(misplaced) || self.records.arena().lease().is_among(misplaced)
    }

    /// Moves what is misplaced to a new lease.
    pub(crate) fn move_from(&mut self, misplaced: &Misplaced) {
        if self.records.arena().lease().is_among(misplaced) {
            self.records = self.records.copied();
        }
        if self.table.lease().is_among(misplaced) {
            self.table = self.table.clone();
        }
    }
}
