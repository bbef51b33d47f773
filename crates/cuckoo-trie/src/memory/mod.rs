//! Raw memory behind safe types. All of it comes from the global allocator, so a host that counts
//! its allocations counts ours.

mod block;
mod pool;
mod region;

pub(crate) use block::{Block, Bucket, RECORD_HEADER_BYTES, RecordHeader, SLOTS};
pub(crate) use pool::{Lease, Pool};

pub(crate) const LINE_BYTES: usize = 64;
pub(crate) const WORD_BYTES: usize = 8;
pub(crate) const LINE_WORDS: usize = LINE_BYTES / WORD_BYTES;
