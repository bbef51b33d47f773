//! Raw memory behind safe types. All of it comes from the global allocator, so a host that counts
//! its allocations counts ours.

mod arena;
mod chunk;
mod lines;
mod pool;
mod region;
mod tail;

pub(crate) use arena::Arena;
pub(crate) use lines::{Bucket, Lines, SLOTS, Slot};
pub(crate) use pool::{Lease, Misplaced, Pool};
pub(crate) use tail::Tail;

pub(crate) const LINE_BYTES: usize = 64;

/// Rounds up to one of four sizes per doubling, as common allocators do, so that none is wasted.
pub(crate) fn size_class(bytes: usize) -> usize {
    bytes.next_multiple_of(1 << (bytes.max(64).ilog2() - 2))
}
