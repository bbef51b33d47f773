//! One pass over the cuckoosets of every database.

use std::ffi::c_int;
use std::time::Instant;

use crate::ffi::{Context, ScanCursor, Str};
use sorted_set::SortedSet;

/// How many buckets are passed between looks at the clock.
const BATCH: usize = 32;

#[derive(Default)]
pub(super) struct Search {
    db: c_int,
    cursor: ScanCursor,
}

impl Search {
    /// Goes on until about the deadline. `each` must open no key. Returns whether more follow.
    pub(super) fn advance(
        &mut self,
        context: Context<'_>,
        deadline: Instant,
        mut each: impl FnMut(Str<'_>, &SortedSet),
    ) -> bool {
        while context.select(self.db) {
            if !(0..BATCH).all(|_| context.scan_cuckoosets(&mut self.cursor, &mut each)) {
                *self = Self { db: self.db + 1, ..Self::default() };
            }
            if Instant::now() >= deadline {
                return true;
            }
        }
        false
    }
}
