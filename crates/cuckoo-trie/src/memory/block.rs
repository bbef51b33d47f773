//! A shard's memory: buckets, then an arena of 8-byte words.
//!
//! ```text
//! | buckets ... | arena: records in key order | later records and bitmaps | unused |
//! ```
//!
//! Every access is bounds-checked. What keeps plain key bytes free of data races is one rule, kept
//! by `shard::record`: they are written once, between reserving their words and storing their
//! offset anywhere, and the arena never reuses a word.
#![allow(unsafe_code)]

use std::ptr::NonNull;
use std::slice;

use super::{LINE_BYTES, Lease, WORD_BYTES};
use crate::access::Version;
use crate::arch;
use crate::sync::{Shared16, Shared32, Shared64};

pub(crate) const SLOTS: usize = 6;

/// One cache line of the cuckoo table.
#[repr(C, align(64))]
pub(crate) struct Bucket {
    pub(crate) version: Version,
    /// A 16-bit label for each slot, two to a cell.
    pub(crate) labels: [Shared32; SLOTS / 2],
    pub(crate) nodes: [Shared64; SLOTS],
}

/// The part of a record that changes.
#[repr(C)]
pub(crate) struct RecordHeader {
    pub(crate) value: Shared64,
    pub(crate) next: Shared16,
    pub(crate) previous: Shared16,
    pub(crate) version: Version,
}

pub(crate) const RECORD_HEADER_BYTES: usize = size_of::<RecordHeader>();
const _: () = assert!(size_of::<Bucket>() == LINE_BYTES && RECORD_HEADER_BYTES == 2 * WORD_BYTES);

/// The hot fields come first so that they share a line with the shard's other hot fields.
#[repr(C)]
pub(crate) struct Block {
    /// The end of the buckets and the start of the arena.
    arena: NonNull<u8>,
    buckets: u32,
    words: u32,
    lease: Box<Lease>,
}

// SAFETY: the lease makes the memory ours alone. Threads share it through atomics, and through
// key bytes that no longer change.
unsafe impl Send for Block {}
// SAFETY: as above.
unsafe impl Sync for Block {}

impl Block {
    /// Zeroes the leased memory and gives the arena `words` words and the table the rest.
    pub(crate) fn new(lease: Lease, words: usize) -> Self {
        let buckets = Self::buckets_beside(lease.len(), words);
        let start = lease.start();
        assert!(buckets > 0);
        // SAFETY: `buckets_beside` left a line for alignment, so the table and the arena both lie
        // inside the lease, which nothing else uses.
        let arena = unsafe {
            let table = start.add(start.addr().get().wrapping_neg() % LINE_BYTES);
            table.write_bytes(0, buckets * LINE_BYTES + words * WORD_BYTES);
            table.add(buckets * LINE_BYTES)
        };
        Self { arena, buckets: buckets as u32, words: words as u32, lease: Box::new(lease) }
    }

    /// How many buckets fit in `bytes` beside an arena of `words`.
    pub(crate) fn buckets_beside(bytes: usize, words: usize) -> usize {
        bytes.saturating_sub(LINE_BYTES + words * WORD_BYTES) / LINE_BYTES
    }

    pub(crate) fn lease(&self) -> &Lease {
        &self.lease
    }

    #[inline(always)]
    pub(crate) fn arena_words(&self) -> usize {
        self.words as usize
    }

    #[inline(always)]
    pub(crate) fn buckets(&self) -> &[Bucket] {
        let count = self.buckets as usize;
        // SAFETY: `new` put this many aligned, zeroed buckets before the arena, and a bucket is
        // all atomics.
        unsafe { slice::from_raw_parts(self.arena.cast::<Bucket>().sub(count).as_ptr(), count) }
    }

    #[inline(always)]
    fn span(&self, byte: usize, len: usize) -> *mut u8 {
        assert!(byte + len <= self.arena_words() * WORD_BYTES, "offset outside the arena");
        self.arena.as_ptr().wrapping_add(byte)
    }

    #[inline(always)]
    pub(crate) fn header(&self, word: u16) -> &RecordHeader {
        // SAFETY: in bounds, word-aligned and initialised, and a header is all atomics.
        unsafe { &*self.span(usize::from(word) * WORD_BYTES, RECORD_HEADER_BYTES).cast() }
    }

    #[inline(always)]
    pub(crate) fn words<const N: usize>(&self, word: usize) -> &[Shared64; N] {
        // SAFETY: in bounds, word-aligned and initialised.
        unsafe { &*self.span(word * WORD_BYTES, N * WORD_BYTES).cast() }
    }

    /// Key bytes, `skipped` bytes into the record at `word`.
    #[inline(always)]
    pub(crate) fn bytes(&self, word: u16, skipped: usize, len: usize) -> &[u8] {
        // SAFETY: in bounds and initialised, and by the rule above nobody writes them now.
        unsafe {
            slice::from_raw_parts(self.span(usize::from(word) * WORD_BYTES + skipped, len), len)
        }
    }

    /// Fills in key bytes, `skipped` bytes into the record at `word`.
    ///
    /// # Safety
    ///
    /// The caller has reserved these bytes and has not yet stored `word` where anyone can read it.
    #[inline(always)]
    pub(crate) unsafe fn write(&self, word: u16, skipped: usize, bytes: &[u8]) {
        let target = self.span(usize::from(word) * WORD_BYTES + skipped, bytes.len());
        // SAFETY: in bounds, and by the contract nothing else refers to the target.
        unsafe { target.copy_from_nonoverlapping(bytes.as_ptr(), bytes.len()) }
    }

    #[inline(always)]
    pub(crate) fn prefetch_bucket(&self, index: u32) {
        arch::prefetch(self.buckets().as_ptr().wrapping_add(index as usize));
    }

    #[inline(always)]
    pub(crate) fn prefetch_word(&self, word: usize) {
        arch::prefetch(self.arena.as_ptr().wrapping_add(word * WORD_BYTES));
    }
}
