//! Where tables and arenas get their memory.
//!
//! Each is smaller than a huge page, so a big trie takes large chunks from the allocator, asks for
//! huge pages on those, and hands out parts. Whatever finds no gap is allocated by itself. A chunk is
//! added only once that would fill it, and is then filled by moving those, so no chunk stands empty.
#![allow(unsafe_code)]

use std::ops::{Range, RangeInclusive};
use std::ptr::NonNull;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use super::chunk::Chunk;
use super::region::Region;
use super::{LINE_BYTES, size_class};

/// The first chunk is the lesser of these. An allocator aligns no chunk to huge pages, so a smaller
/// one would have few of them.
const FIRST_CHUNK_SHARDS: usize = 64;
const FIRST_CHUNK_BYTES: usize = 8 << 20;
/// A later one is this part of the trie, up to this many times the first.
const CHUNK_SHARE: usize = 8;
const MAX_CHUNK_GROWTH: usize = 8;
/// A chunk is emptied when gaps that nothing could fill are more than this part of the trie.
const SPARE_SHARE: usize = 6;
/// Tightening empties chunks until gaps are only this part of the trie. Growth leaves gaps too fast for
/// that to be done all the time. Without it, a set of a million UUIDs takes 8% more memory.
const TIGHT_SPARE_SHARE: usize = 64;
/// The search for a gap looks at this many chunks.
const SEARCHED_CHUNKS: usize = 32;

pub(crate) struct Pool(Mutex<State>);

struct State {
    /// `None` if the trie wants no huge pages.
    first_chunk_len: Option<usize>,
    /// A gap this long is worth filling.
    wide_gap: usize,
    /// In the order of their making.
    chunks: Vec<Chunk>,
    /// The addresses of the chunk that is being emptied, from which nothing is handed out.
    draining: Option<Range<usize>>,
    /// The chunk to which a part last came back.
    loosened: usize,
    leased_bytes: usize,
    /// The part of that which is in no chunk.
    loose_bytes: usize,
    /// The gaps in chunks, and what the allocator's rounding adds to the other leases.
    spare_bytes: usize,
    rounding_bytes: usize,
}

/// The leases that should be moved.
pub(crate) enum Misplaced {
    /// Those in a chunk that is to be freed.
    Within(Range<usize>),
    /// Those in no chunk, since one has room for this many bytes.
    Loose(usize),
    /// None yet, but a new chunk will soon be ready for them.
    Soon,
}

/// The sole right to use `len` bytes at `start`, until it is dropped. They start uninitialised.
#[repr(C)]
pub(crate) struct Lease {
    start: NonNull<u8>,
    len: usize,
    backing: Box<Backing>,
}

/// What keeps a lease's memory allocated.
struct Backing {
    pool: Arc<Pool>,
    /// `None` for a part of a chunk, which the pool keeps while any part is out.
    own: Option<Region>,
}

// SAFETY: a lease only names its memory; it never reads or writes it.
unsafe impl Send for Lease {}
// SAFETY: as above.
unsafe impl Sync for Lease {}

impl Pool {
    pub(crate) fn new(shard_bytes: usize, huge_pages: bool) -> Arc<Self> {
        Arc::new(Self(Mutex::new(State {
            first_chunk_len: huge_pages
                .then_some((FIRST_CHUNK_SHARDS * shard_bytes).min(FIRST_CHUNK_BYTES)),
            wide_gap: shard_bytes / 4 * 3,
            chunks: Vec::new(),
            draining: None,
            loosened: 0,
            leased_bytes: 0,
            loose_bytes: 0,
            spare_bytes: 0,
            rounding_bytes: 0,
        })))
    }

    fn state(&self) -> MutexGuard<'_, State> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// What is allocated but not leased.
    pub(crate) fn spare_bytes(&self) -> usize {
        let state = self.state();
        state.spare_bytes + state.rounding_bytes
    }

    /// At least `len` bytes, aligned to eight.
    pub(crate) fn lease(self: &Arc<Self>, len: usize) -> Lease {
        let (len, mut state) = (len.next_multiple_of(LINE_BYTES), self.state());
        state.leased_bytes += len;
        let (start, own) = match state.take_from_chunk(len) {
            Some(start) => (start, None),
            None => {
                state.loose_bytes += len;
                state.add_chunk_if_due();
                let region = Region::new(size_class(len));
                state.rounding_bytes += region.len() - len;
                (region.at(0), Some(region))
            }
        };
        Lease { start, len, backing: Box::new(Backing { pool: Arc::clone(self), own }) }
    }

    pub(crate) fn misplaced(&self) -> Option<Misplaced> {
        let mut state = self.state();
        if state.draining.is_none() && state.has_surplus() {
            let emptiest = state.emptiest(|_| true);
            state.drain(emptiest);
        }
        if let Some(addresses) = &state.draining {
            return Some(Misplaced::Within(addresses.clone()));
        }
        state.add_chunk_if_due();
        // This comes first, or a chunk that gets ready during the search would be missed by both.
        let is_waiting = state.is_waiting();
        if state.loose_bytes > 0 && state.best_chunk(state.wide_gap).is_some() {
            return Some(Misplaced::Loose(state.wide_gap));
        }
        is_waiting.then_some(Misplaced::Soon)
    }

    /// Has new chunks used at once. Whoever first writes to a page then faults it in.
    pub(crate) fn stop_waiting(&self) {
        self.state().chunks.iter().for_each(Chunk::stop_waiting);
    }

    pub(crate) fn can_tighten(&self) -> bool {
        self.state().slack_chunk().is_some()
    }

    /// Starts to empty a chunk whose gaps would otherwise be put up with.
    pub(crate) fn tighten(&self) {
        let mut state = self.state();
        if let slack @ Some(_) = state.slack_chunk() {
            state.chunks.iter_mut().for_each(|chunk| chunk.set_listed(true));
            state.drain(slack);
        }
    }
}

impl State {
    fn is_waiting(&self) -> bool {
        self.chunks.iter().any(|chunk| !chunk.is_ready())
    }

    fn has_surplus(&self) -> bool {
        // Tightening keeps a chunk's worth of room, to which it moves the next.
        let kept = self.chunks.iter().filter(|chunk| chunk.is_listed()).map(Chunk::len).max();
        self.spare_bytes > self.loose_bytes + kept.unwrap_or(0) + self.leased_bytes / SPARE_SHARE
    }

    fn emptiest(&self, is_eligible: impl Fn(&&Chunk) -> bool) -> Option<Range<usize>> {
        let fill = |chunk: &&Chunk| chunk.leased() as u64 * 1024 / chunk.len() as u64;
        self.chunks.iter().filter(is_eligible).min_by_key(fill).map(Chunk::addresses)
    }

    /// A chunk that nothing has left is as full as it can be made, so tightening ends.
    fn slack_chunk(&self) -> Option<Range<usize>> {
        let is_slack =
            self.draining.is_none() && self.spare_bytes > self.leased_bytes / TIGHT_SPARE_SHARE;
        is_slack.then(|| self.emptiest(|chunk| chunk.has_lost_parts()))?
    }

    fn drain(&mut self, addresses: Option<Range<usize>>) {
        self.draining = addresses;
        self.free_if_drained();
    }

    /// The chunk with the smallest gap that holds `len` bytes.
    fn best_chunk(&self, len: usize) -> Option<usize> {
        let count = self.chunks.len();
        let searched = (0..count.min(SEARCHED_CHUNKS)).map(|step| (self.loosened + step) % count);
        let is_open = |chunk: &Chunk| chunk.is_ready() && Some(chunk.addresses()) != self.draining;
        let open =
            searched.chain(count.checked_sub(1)).filter(|&index| is_open(&self.chunks[index]));
        let best = open.filter_map(|index| Some((self.chunks[index].best_gap(len)?, index))).min();
        best.map(|(_, index)| index)
    }

    fn take_from_chunk(&mut self, len: usize) -> Option<NonNull<u8>> {
        // A trie that is shrinking would soon have to move it again.
        let index = self.best_chunk(len).filter(|_| !self.has_surplus())?;
        self.spare_bytes -= len;
        self.chunks[index].take(len)
    }

    fn add_chunk_if_due(&mut self) {
        let Some(least) = self.first_chunk_len else { return };
        let chunk_len =
            size_class((self.leased_bytes / CHUNK_SHARE).clamp(least, MAX_CHUNK_GROWTH * least));
        if self.loose_bytes >= chunk_len + self.spare_bytes {
            self.spare_bytes += chunk_len;
            self.chunks.push(Chunk::new(chunk_len));
        }
    }

    fn chunk_of(&self, address: usize) -> usize {
        let holds = |chunk: &Chunk| chunk.addresses().contains(&address);
        self.chunks.iter().position(holds).expect("the chunk is kept")
    }

    fn give_back(&mut self, address: usize, len: usize) {
        self.loosened = self.chunk_of(address);
        self.chunks[self.loosened].give_back(address, len);
        self.spare_bytes += len;
    }

    /// While tightening, the chunk to empty after the one at `index`.
    fn next_to_drain(&self, index: usize) -> Option<Range<usize>> {
        let is_slack =
            self.spare_bytes - self.chunks[index].len() > self.leased_bytes / TIGHT_SPARE_SHARE;
        self.emptiest(|chunk| is_slack && chunk.is_listed() && chunk.leased() > 0)
    }

    /// Frees the empty chunks that the trie can do without.
    fn free_if_drained(&mut self) {
        while let Some(index) = self.chunks.iter().position(|chunk| {
            chunk.leased() == 0 && (Some(chunk.addresses()) == self.draining || self.has_surplus())
        }) {
            let was_draining = Some(self.chunks[index].addresses()) == self.draining;
            // A chunk stays if the loose leases and those of the next would fill it. That saves them
            // a second copy, and clearing the pages of a new one.
            let next = self.next_to_drain(index);
            let stays = self.loose_bytes + next.as_ref().map_or(0, Range::len) >= self.spare_bytes;
            if was_draining {
                self.draining = next.filter(|_| stays);
            }
            if self.draining.is_none() {
                self.chunks.iter_mut().for_each(|chunk| chunk.set_listed(false));
            }
            if was_draining && stays {
                self.chunks[index].renew();
            } else {
                self.spare_bytes -= self.chunks.remove(index).len();
            }
        }
    }
}

impl Lease {
    #[inline]
    pub(super) fn start(&self) -> NonNull<u8> {
        self.start
    }

    #[inline]
    pub(super) fn address(&self) -> usize {
        self.start.addr().get()
    }

    #[inline]
    pub(crate) fn len(&self) -> usize {
        self.len
    }

    pub(crate) fn pool(&self) -> &Arc<Pool> {
        &self.backing.pool
    }

    /// Takes some of the free bytes that follow, so as to have a length in `lens`, and the greatest
    /// that it can. Returns whether there are enough.
    pub(super) fn extend(&mut self, lens: RangeInclusive<usize>) -> bool {
        let mut state = self.backing.pool.state();
        let (chunk, room) = match &self.backing.own {
            Some(region) => (None, region.len()),
            None => {
                let index = state.chunk_of(self.address());
                (Some(index), self.len + state.chunks[index].gap_after(self.address(), self.len))
            }
        };
        let len = room.min(lens.end().next_multiple_of(LINE_BYTES));
        let Some(more) = len.checked_sub(self.len).filter(|_| len >= *lens.start()) else {
            return false;
        };
        match chunk {
            Some(index) => {
                state.chunks[index].extend(self.address(), self.len, more);
                state.spare_bytes -= more;
            }
            None => {
                (state.loose_bytes, state.rounding_bytes) =
                    (state.loose_bytes + more, state.rounding_bytes - more)
            }
        }
        (state.leased_bytes, self.len) = (state.leased_bytes + more, len);
        true
    }

    pub(crate) fn is_among(&self, misplaced: &Misplaced) -> bool {
        match misplaced {
            Misplaced::Within(addresses) => addresses.contains(&self.address()),
            Misplaced::Loose(room) => self.backing.own.is_some() && self.len <= *room,
            Misplaced::Soon => false,
        }
    }
}

impl Drop for Lease {
    fn drop(&mut self) {
        let mut state = self.backing.pool.state();
        state.leased_bytes -= self.len;
        match &self.backing.own {
            Some(region) => {
                state.loose_bytes -= self.len;
                state.rounding_bytes -= region.len() - self.len;
            }
            None => state.give_back(self.address(), self.len),
        }
        state.free_if_drained();
    }
}
