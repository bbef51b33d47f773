//! How much room a shard gets if it cannot grow in place, and giving it more by copying.
//!
//! Such a shard may double before it is rebuilt, or fill up if that comes sooner. It gets that room in
//! steps. A copy reads no key, so a step costs little beside a rebuild.

use super::Rebuilder;
use crate::records::{Plain, Records};
use crate::shard::{Shard, Shortage, Weight, is_crowded};

/// A shard's size over that of its contents, in percent.
#[derive(Clone, Copy, PartialEq)]
pub(crate) struct Room(usize);

/// A table has this load, in percent, once its arena is full.
const FULL_LOAD: usize = 73;
/// So that a tiny table is not always full.
const MIN_SPARE_SLOTS: usize = 6;

impl Room {
    /// With less room, the writes that fill it would not pay for the next copy.
    pub(super) const LEAST: Self = Self(112);
    /// Two such steps double a shard. Three would leave as much in the pool's gaps as they save.
    const STEP: Self = Self(142);
    const MOST: Self = Self(200);

    /// For contents that are expected to go from `now` to `later`, and a little more, since not every
    /// shard gets the mean share.
    pub(crate) fn to_grow(now: usize, later: usize) -> Self {
        Self((later.saturating_mul(104) / now.max(1)).clamp(Self::LEAST.0, Self::MOST.0))
    }

    /// All that a new shard of this weight will get.
    pub(super) fn until_rebuilt(weight: Weight) -> Self {
        Self(weight.filled(100).clamp(125, Self::MOST.0))
    }

    /// The part of this room to give now: the usual step, unless growth is `expected`. A rest that
    /// is too small for a step of its own is given too.
    pub(super) fn first_step(self, expected: Option<Self>) -> Self {
        let step = expected.unwrap_or(Self::STEP);
        if Self::LEAST.times(step.0) > self.0 { self } else { step }
    }

    pub(super) fn times(self, amount: usize) -> usize {
        amount * self.0 / 100
    }

    pub(super) fn slots_for(self, nodes: usize) -> usize {
        (self.times(nodes) + MIN_SPARE_SLOTS) * 100 / FULL_LOAD
    }

    /// Twice those in use, since shared cells are never reused, and some for branches that have none yet.
    pub(super) fn cells_for(used: usize, buckets: usize) -> usize {
        2 * used + buckets / 2 + 8
    }
}

impl Rebuilder {
    /// A copy of a shard with more of what it is short of, unless it is time for a rebuild. No other
    /// thread may be writing.
    pub(crate) fn enlarged(
        &self,
        shard: &Shard<Plain>,
        shortage: Shortage,
        expected: Option<Room>,
    ) -> Option<Shard<Plain>> {
        let (records, table) = (shard.records(), shard.table());
        let (arena_bytes, slots) = match shortage {
            Shortage::Arena(_) => {
                let room = self.next_step(shard, expected)?;
                (room.times(records.usage().used()), room.slots_for(table.census()))
            }
            Shortage::Slots if !is_crowded(table.census(), table.slots()) => return None,
            // The table always grows, so a writer that keeps failing comes to a rebuild.
            Shortage::Slots | Shortage::Cells => {
                (records.arena().len(), Room::STEP.times(table.slots()))
            }
            Shortage::Other => return None,
        };
        let table = table.grown(slots, Room::cells_for)?;
        Some(shard.copied_with(table, records.copied_into(arena_bytes)))
    }

    /// The room for a shard whose arena is full, unless it has had its last step.
    fn next_step(&self, shard: &Shard<Plain>, expected: Option<Room>) -> Option<Room> {
        let (usage, arena_bytes) = (shard.records().usage(), shard.records().arena().len());
        let at_limits = shard.weight(&self.limits).filled(usage.live());
        let doubled = Room::MOST.times(shard.stretches().sorted_bytes());
        let final_bytes = at_limits.min(doubled).min(self.limits.arena_bytes());
        // Keys that come and go fill any share, however many there are in the end.
        let expected = expected.filter(|_| usage.garbage() < usage.used() / 16);
        let room = Room(final_bytes * 100 / usage.used()).first_step(expected);
        (room.times(usage.used()) > arena_bytes + arena_bytes / 16).then_some(room)
    }
}
