//! Stamps: a rank, a set and a moment in its history, folded into one number.

pub(super) const STAMP_BITS: u32 = 52;
const STAMP_MASK: u64 = (1 << STAMP_BITS) - 1;
/// What a change adds to a stamp: the golden section of their range, whose multiples stay further
/// apart than any set has members.
const STRIDE: u64 = 0x9_e377_9b97_f4a7;
/// A stamp can be read for this many adds and removals. Each one more is another chance of taking
/// some other number for a stamp.
pub(super) const READABLE_CHANGES: usize = 1024;

/// Counts a set's removals. A copy of the set needs a new one.
pub(crate) struct RemovalClock {
    /// Random, so that the stamps of another set make no sense here.
    identity: u64,
    removals: u64,
}

impl RemovalClock {
    pub(crate) fn new() -> Self {
        Self { identity: fastrand::u64(..), removals: 0 }
    }

    #[inline]
    pub(crate) fn tick(&mut self, removals: usize) {
        self.removals += removals as u64;
    }

    pub(crate) fn identity(&self) -> u64 {
        self.identity
    }

    pub(super) fn removals(&self) -> u64 {
        self.removals
    }

    /// The stamp of a rank in the set as it is now, with `len` members.
    pub(super) fn stamp(&self, rank: usize, len: usize) -> u64 {
        // An add and a removal each raise this by one.
        let changes = 2 * self.removals + len as u64;
        let moment = self.identity.wrapping_add(changes.wrapping_mul(STRIDE));
        moment.wrapping_add(rank as u64) & STAMP_MASK
    }

    /// The rank in a recent stamp of this set, and the number of changes since.
    pub(super) fn read(&self, stamp: u64, len: usize) -> Option<(usize, usize)> {
        let offset = (stamp <= STAMP_MASK).then(|| stamp.wrapping_sub(self.stamp(0, len)))?;
        (0..=READABLE_CHANGES).find_map(|changes| {
            let rank = offset.wrapping_add(STRIDE.wrapping_mul(changes as u64)) & STAMP_MASK;
            (rank < (len + changes) as u64).then_some((rank as usize, changes))
        })
    }
}
