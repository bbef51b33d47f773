#![doc = include_str!("../README.md")]

mod access;
mod arch;
mod check;
pub mod codec;
mod collection;
mod concurrent;
mod directory;
mod hints;
mod key;
mod key_range;
mod memory;
#[cfg(test)]
mod model;
mod options;
mod range_scan;
mod ranked;
mod rebuild;
mod record;
mod records;
mod scan;
#[cfg(feature = "serde")]
mod serialize;
mod shard;
mod sync;
mod table;

pub use arch::prefetch;
pub use concurrent::{CuckooTrie, Pinned};
pub use key::Key;
pub use key_range::KeyRange;
pub use options::Options;
pub use range_scan::RangeScan;
pub use ranked::{Builder, Handle, Move, OutOfOrder, RankedTrie, Snapshot, Stats};
pub use records::{Layout, Packed, PackedKey, Plain};
pub use scan::{Direction, Entry, Scan};

/// The length of the longest key: 64 MiB.
pub const MAX_KEY_LEN: usize = table::MAX_JUMP + 1;

#[inline]
fn assert_key_fits(key: &[u8]) {
    assert!(key.len() <= MAX_KEY_LEN, "a key may have at most {MAX_KEY_LEN} bytes");
}
