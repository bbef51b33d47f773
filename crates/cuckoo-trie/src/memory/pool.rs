//! Where shards get their memory.
//!
//! A shard is smaller than a huge page, so a big trie takes chunks of many full-size shards from
//! the allocator and asks for huge pages on those. A small trie allocates each shard by itself,
//! at the size it needs.

use std::ptr::NonNull;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use super::region::Region;

/// A trie starts using chunks at the lesser of these sizes, and stops at half of it.
const POOLED_FROM_SHARDS: usize = 128;
const POOLED_FROM_BYTES: usize = 32 << 20;
const MIN_CHUNK_SHARDS: usize = 32;
const MAX_CHUNK_SHARDS: usize = 128;
/// A chunk is added when so few shards are free, which gives it time to be faulted in.
const LOW_SHARDS: usize = 3;
/// A chunk is freed only if this many stay free, so that the next rebuilds do not need it back.
const SPARE_SHARDS: usize = 8;

pub(crate) struct Pool {
    shard_bytes: usize,
    state: Mutex<State>,
}

#[derive(Default)]
struct State {
    huge_pages: bool,
    chunks: Vec<Chunk>,
    leased_bytes: usize,
    allocated_bytes: usize,
}

struct Chunk {
    region: Arc<Region>,
    capacity: usize,
    free: Vec<usize>,
}

impl Chunk {
    fn leased(&self) -> usize {
        self.capacity - self.free.len()
    }
}

/// The sole right to use `len` bytes at `start`, until it is dropped.
pub(crate) struct Lease {
    pool: Arc<Pool>,
    region: Arc<Region>,
    offset: usize,
    len: usize,
}

impl Pool {
    pub(crate) fn new(shard_bytes: usize, huge_pages: bool) -> Arc<Self> {
        let state = State { huge_pages, ..State::default() };
        Arc::new(Self { shard_bytes, state: Mutex::new(state) })
    }

    fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub(crate) fn shard_bytes(&self) -> usize {
        self.shard_bytes
    }

    /// Bytes taken from the allocator, and the part of them that shards hold.
    pub(crate) fn allocated_and_leased(&self) -> (usize, usize) {
        let state = self.state();
        (state.allocated_bytes, state.leased_bytes)
    }

    /// Whether full-size leases come from chunks.
    pub(crate) fn is_pooling(&self) -> bool {
        self.state().is_pooling(self.shard_bytes)
    }

    pub(crate) fn lease(self: &Arc<Self>, len: usize) -> Lease {
        let mut state = self.state();
        let (region, offset) = if len == self.shard_bytes && state.is_pooling(len) {
            state.take_from_chunk(len)
        } else {
            state.allocated_bytes += len;
            (Arc::new(Region::new(len)), 0)
        };
        state.leased_bytes += len;
        Lease { pool: Arc::clone(self), region, offset, len }
    }

    /// A test for the leases that should move so that a chunk can be freed, if any should.
    pub(crate) fn leases_to_move(&self) -> Option<impl Fn(&Lease) -> bool + use<>> {
        let state = self.state();
        let region = Arc::as_ptr(&state.chunks[state.surplus_chunk(self.shard_bytes)?].region);
        Some(move |lease: &Lease| std::ptr::eq(Arc::as_ptr(&lease.region), region))
    }
}

impl State {
    fn is_pooling(&self, shard_bytes: usize) -> bool {
        let from = (POOLED_FROM_SHARDS * shard_bytes).min(POOLED_FROM_BYTES);
        self.huge_pages && self.leased_bytes >= if self.chunks.is_empty() { from } else { from / 2 }
    }

    fn free_shards(&self) -> usize {
        self.chunks.iter().map(|chunk| chunk.free.len()).sum()
    }

    fn take_from_chunk(&mut self, shard_bytes: usize) -> (Arc<Region>, usize) {
        if self.free_shards() <= LOW_SHARDS {
            self.add_chunk(shard_bytes);
        }
        // The fullest, so that the emptiest can drain. Ties break opposite to `surplus_chunk`.
        let open = self.chunks.iter_mut().filter(|chunk| !chunk.free.is_empty());
        let chunk = open.max_by_key(|chunk| chunk.leased()).expect("a chunk has room");
        (Arc::clone(&chunk.region), chunk.free.pop().expect("the chunk has room"))
    }

    fn add_chunk(&mut self, shard_bytes: usize) {
        let capacity = (self.leased_bytes / shard_bytes / 32)
            .next_power_of_two()
            .clamp(MIN_CHUNK_SHARDS, MAX_CHUNK_SHARDS);
        let region = Arc::new(Region::new(capacity * shard_bytes));
        region.use_huge_pages();
        self.allocated_bytes += region.len();
        let free = (0..capacity).rev().map(|index| index * shard_bytes).collect();
        self.chunks.push(Chunk { region, capacity, free });
    }

    /// The emptiest chunk, if the trie can do without it.
    fn surplus_chunk(&self, shard_bytes: usize) -> Option<usize> {
        let (index, emptiest) =
            self.chunks.iter().enumerate().min_by_key(|(_, chunk)| chunk.leased())?;
        let free = self.free_shards();
        (free >= emptiest.capacity + SPARE_SHARDS || !self.is_pooling(shard_bytes)).then_some(index)
    }
}

impl Lease {
    pub(super) fn start(&self) -> NonNull<u8> {
        self.region.at(self.offset)
    }

    pub(crate) fn len(&self) -> usize {
        self.len
    }
}

impl Drop for Lease {
    fn drop(&mut self) {
        let mut state = self.pool.state();
        state.leased_bytes -= self.len;
        match state.chunks.iter_mut().find(|chunk| Arc::ptr_eq(&chunk.region, &self.region)) {
            Some(chunk) => chunk.free.push(self.offset),
            None => state.allocated_bytes -= self.len,
        }
        while let Some(index) = state.surplus_chunk(self.pool.shard_bytes)
            && state.chunks[index].leased() == 0
        {
            state.allocated_bytes -= state.chunks.remove(index).region.len();
        }
    }
}
