//! Keys that match no pattern, but may hold a set that was taken over.
//!
//! The filter sees a command's arguments and nothing of the keyspace, so it must be told of such names.
//! Their native commands go to the stand-ins too, which make no new cuckoosets there.

pub mod renamed;
pub mod withdrawn;

use super::patterns::{has_patterns, is_chosen};
use crate::ffi::MainThread;

/// Whether the module gets this key's native commands.
#[inline]
pub fn is_served(main: MainThread, key: &[u8]) -> bool {
    is_chosen(main, key) || withdrawn::matches(main, key) || renamed::has(main, key)
}

pub fn is_any_served(main: MainThread) -> bool {
    has_patterns(main) || has_any(main)
}

pub fn has_any(main: MainThread) -> bool {
    withdrawn::are_in_use(main) || renamed::count(main) > 0
}
