//! How the server is to save, load, copy and free a set.

use std::ffi::{CStr, c_int};

use super::former::{renamed, withdrawn};
use super::{hooks, settings};
use crate::ffi::data_type::SetType;
use crate::ffi::{MainThread, log_warning};
use sorted_set::SortedSet;
use sorted_set::persistence::{aof, rdb};

/// From this size a set is worth freeing on another thread.
pub(super) const LARGE_SET_BYTES: usize = 2 << 20;

pub struct Cuckooset;

impl SetType for Cuckooset {
    const NAME: &'static CStr = c"cuckooset";
    const FORMAT_VERSION: c_int = rdb::VERSION;

    fn load<B: AsRef<[u8]>>(
        main: MainThread,
        version: c_int,
        key: &[u8],
        read: impl FnMut() -> Option<B>,
    ) -> Option<SortedSet> {
        withdrawn::note_arrival(main, key);
        rdb::load(version, &settings::for_key(main, key), read)
            .inspect_err(|damage| log_warning(&format!("refused a stored set: {damage}")))
            .ok()
    }

    fn save(set: &SortedSet, write: impl FnMut(&[u8])) {
        rdb::save(set, write);
    }

    fn rewrite(set: &SortedSet, emit: impl FnMut(&CStr, &[Vec<u8>])) {
        aof::rewrite(set, emit);
    }

    fn digest(set: &SortedSet, mut add: impl FnMut(&[u8], i64)) {
        let mut buffer = Vec::new();
        set.whole(|set| {
            for (member, score) in set.members() {
                add(member.joined(&mut buffer), score.get().to_bits() as i64);
            }
            // These bits would be NaN as a score.
            for (member, deadline) in set.deadlines() {
                add(member.joined(&mut buffer), !(deadline.get() as i64));
            }
        });
    }

    fn copy(main: MainThread, set: &SortedSet, to_key: &[u8]) -> SortedSet {
        set.duplicate(&settings::for_key(main, to_key))
    }

    fn on_arrival(main: MainThread, db: c_int, key: &[u8], set: &SortedSet) {
        hooks::make_appointment(main, db, key, set);
    }

    fn on_departure(main: MainThread, key: &[u8]) {
        renamed::note_departure(main, key);
    }

    /// The server frees a value on another thread if this is above 64, so from 2 MiB. Smaller sets are
    /// few allocations, and freeing them at once lets eviction see the memory come back. From the same
    /// size it is above 1,000, where by default the server defragments a value in steps.
    fn free_effort(set: &SortedSet) -> usize {
        let bytes = set.bytes();
        if bytes < LARGE_SET_BYTES { 1 } else { bytes >> 11 }
    }

    fn reallocate(main: MainThread, set: &mut SortedSet, step: usize) -> bool {
        // A set keeps its encoding here, so its key does not matter.
        set.reallocate(step, &settings::for_key(main, &[]))
    }
}
