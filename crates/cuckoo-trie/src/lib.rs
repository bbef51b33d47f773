#![doc = include_str!("../README.md")]

mod access;
mod arch;
mod check;
mod concurrent;
mod directory;
mod key;
mod memory;
#[cfg(test)]
mod model;
mod options;
mod ranked;
mod rebuild;
mod scan;
mod shard;
mod sync;
mod techniques;

#[doc(hidden)]
pub use arch::prefetch;
pub use concurrent::{CuckooTrie, Pinned};
pub use key::Key;
pub use options::Options;
pub use ranked::{Builder, Handle, Move, OutOfOrder, RankedTrie, Stats};
pub use scan::{Direction, Entry, Scan};

/// The length of the longest key: 64 MiB.
pub const MAX_KEY_LEN: usize = shard::MAX_JUMP + 1;

#[inline]
fn assert_key_fits(key: &[u8]) {
    assert!(key.len() <= MAX_KEY_LEN, "a key may have at most {MAX_KEY_LEN} bytes");
}
