//! Scanning in whichever order is cheapest, which for runs is that of the members' hashes.
//!
//! ```text
//! cursor   | has started over:1 | 1 | the set's identity:23 | position:28 |
//! ```

use super::RESTARTED;
use crate::by_score::POSITION_BITS;
use crate::{Selection, SortedSet, View};

const POSITION: u64 = (1 << POSITION_BITS) - 1;

impl SortedSet {
    /// As [`scan`](Self::scan), in any order.
    pub fn scan_unordered(&self, cursor: u64, count: usize) -> (Selection<'_>, u64) {
        let View::Runs(set) = self.view() else { return self.scan(cursor, count) };
        // Its highest bit keeps a cursor above those of native sets.
        let identity = (set.hash_identity() | (RESTARTED / 2)) & (RESTARTED - 1) & !POSITION;
        let (start, count, restarted) = match cursor & !RESTARTED & !POSITION == identity {
            true => (cursor & POSITION, count, cursor & RESTARTED),
            false if cursor == 0 => (0, count, 0),
            false if cursor & RESTARTED == 0 => (0, count, RESTARTED),
            false => (0, usize::MAX, RESTARTED),
        };
        let (members, next) = set.scan(start, count);
        (members, next.map_or(0, |position| restarted | identity | position))
    }
}
