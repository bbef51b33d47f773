//! The places of removed records, which new ones of the same size take. A queue's members have few
//! sizes, so a steady queue never fills its arenas. Without this, a queue takes 15% longer.

use crate::record::Record;
use crate::sync::Shared16;

const LISTS: usize = 32;

/// The first hole of each list. Sizes share a list if they are a multiple of 64 bytes apart.
#[derive(Clone, Default)]
pub(super) struct Holes([Shared16; LISTS]);

impl Holes {
    #[inline]
    pub(super) fn first(&self, size: usize) -> Record {
        Record(self.0[size / 2 % LISTS].get())
    }

    #[inline]
    pub(super) fn set_first(&self, size: usize, hole: Record) {
        self.0[size / 2 % LISTS].set(hole.0);
    }
}
