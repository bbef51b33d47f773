//! The fields of `INFO cuckootrie`.

use std::ffi::CStr;
use std::sync::atomic::Ordering::Relaxed;

use crate::ffi::{allocated_bytes, counts, unfinished};
use crate::services::{upkeep, workers};
use sorted_set::Layout;

pub(super) fn fields() -> [(&'static CStr, usize); 13] {
    [
        (c"allocated_bytes", allocated_bytes()),
        (c"flat_sets", counts::flat_sets()),
        (c"trie_sets", sorted_set::indexed_sets()),
        (c"runs_sets", sorted_set::run_sets()),
        (c"flat_members", counts::members(Layout::Flat)),
        (c"trie_members", counts::members(Layout::Trie)),
        (c"runs_members", counts::members(Layout::Runs)),
        (c"sets_awaiting_upkeep", unfinished::count()),
        (c"upkeep_microseconds", upkeep::MICROSECONDS.load(Relaxed)),
        (c"worker_commands_out", workers::COMMANDS_OUT.load(Relaxed)),
        (c"worker_commands", workers::COMMANDS_SENT.load(Relaxed)),
        (c"worker_stores_redone", workers::STORES_REDONE.load(Relaxed)),
        (c"worker_queue_full", workers::QUEUE_FULL.load(Relaxed)),
    ]
}
