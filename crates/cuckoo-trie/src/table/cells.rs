//! Giving out a table's cells, singly or as maps.

use crate::access::Access;
use crate::sync::{Shared16, Shared32, Shared64};

/// A map has a bit for each byte, then a 16-bit leaf count for each run of 16 bytes.
pub(super) const MAP_CELLS: usize = 8;
/// A node has 16 bits for a cell's number.
const MAX_CELLS: usize = u16::MAX as usize;

#[derive(Clone, Default)]
pub(super) struct Cells {
    used: Shared32,
    /// One more than the number of a cell, and of a map, that was given back and names the next.
    free: [Shared16; 2],
}

impl Cells {
    pub(super) fn used(&self) -> usize {
        self.used.get() as usize
    }

    /// The number of the first of `count` cells, which is one or `MAP_CELLS`.
    pub(super) fn take<'a, A: Access<'a>>(&self, all: &[Shared64], count: usize) -> Option<u16> {
        debug_assert!(count == 1 || count == MAP_CELLS);
        let free = &self.free[count / MAP_CELLS];
        if let Some(number) = free.get().checked_sub(1) {
            free.set(all[usize::from(number)].get() as u16);
            return Some(number);
        }
        // Looking first keeps failed attempts from pushing the count ever higher.
        let fits = |used: &u32| *used as usize + count <= all.len().min(MAX_CELLS);
        Some(self.used.get()).filter(fits)?;
        Some(A::add(&self.used, count as i32)).filter(fits).map(|number| number as u16)
    }

    /// Only for a writer that has the table to itself.
    pub(super) fn give_back(&self, all: &[Shared64], number: u16, count: usize) {
        let free = &self.free[count / MAP_CELLS];
        all[usize::from(number)].set(free.get().into());
        free.set(number + 1);
    }
}
