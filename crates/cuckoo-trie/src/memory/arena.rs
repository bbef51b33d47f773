//! The bytes in which a shard's records lie.
//!
//! Every access is bounds-checked. What keeps plain reads free of data races is a rule that
//! `records` keeps: while another thread may write to an arena, each byte is either always reached
//! as the same atomic cell, or is written once, between reserving it and storing its offset anywhere.
#![allow(unsafe_code)]

use std::hint::black_box;
use std::ops::{Range, RangeInclusive};
use std::slice;
use std::sync::Arc;

use super::{LINE_BYTES, Lease, Pool};
use crate::arch;

/// A type that is all atomics, with any bits valid and an alignment of at most eight.
///
/// # Safety
///
/// Exactly that.
pub(crate) unsafe trait Cells {}

// SAFETY: these are atomic integers.
unsafe impl Cells for crate::sync::Shared16 {}
// SAFETY: as above.
unsafe impl Cells for crate::sync::Shared64 {}
// SAFETY: as above.
unsafe impl Cells for crate::access::Version {}
// SAFETY: an array has no padding.
unsafe impl<T: Cells, const N: usize> Cells for [T; N] {}

pub(crate) struct Arena(Lease);

impl Arena {
    /// At least `len` bytes: `start`, then zeros.
    pub(crate) fn new(pool: &Arc<Pool>, len: usize, start: &[u8]) -> Self {
        let lease = pool.lease(len.max(start.len()));
        debug_assert!(lease.len() >= start.len() && lease.address().is_multiple_of(8));
        // SAFETY: both parts are inside the lease, which nothing else uses.
        unsafe {
            lease.start().as_ptr().copy_from_nonoverlapping(start.as_ptr(), start.len());
            lease.start().add(start.len()).write_bytes(0, lease.len() - start.len());
        }
        Self(lease)
    }

    /// An arena of at least `len` bytes with the first `used` of this one, which nobody is writing.
    pub(crate) fn copied(&self, used: usize, len: usize) -> Self {
        Self::new(self.0.pool(), len, self.bytes(0, used))
    }

    /// Gets a length in `lens`: where it is if it can, and else the greatest. Returns the bytes copied.
    pub(crate) fn grow(&mut self, used: usize, lens: RangeInclusive<usize>) -> usize {
        let old_len = self.len();
        if !self.0.extend(lens.clone()) {
            *self = self.copied(used, *lens.end());
            return used;
        }
        debug_assert!(self.len() >= old_len);
        // SAFETY: the lease has just got these bytes, and the arena is borrowed whole.
        unsafe { self.0.start().add(old_len).write_bytes(0, self.len() - old_len) };
        0
    }

    pub(crate) fn lease(&self) -> &Lease {
        &self.0
    }

    #[inline]
    pub(crate) fn len(&self) -> usize {
        self.0.len()
    }

    #[inline]
    fn span(&self, at: usize, len: usize) -> *mut u8 {
        // Offsets and lengths come from 16-bit fields and slices, so the sum cannot wrap.
        debug_assert!(at.checked_add(len).is_some());
        assert!(at + len <= self.len(), "offset outside the arena");
        self.0.start().as_ptr().wrapping_add(at)
    }

    #[inline]
    pub(crate) fn cells<T: Cells>(&self, at: usize) -> &T {
        const { assert!(align_of::<T>() <= 8) };
        assert!(at.is_multiple_of(align_of::<T>()));
        // SAFETY: in bounds, aligned and initialised, and by `Cells` fit to be shared.
        unsafe { &*self.span(at, size_of::<T>()).cast() }
    }

    #[inline]
    pub(crate) fn bytes(&self, at: usize, len: usize) -> &[u8] {
        // SAFETY: in bounds and initialised, and by the rule above nobody writes them now.
        unsafe { slice::from_raw_parts(self.span(at, len), len) }
    }

    #[inline]
    pub(crate) fn array<const N: usize>(&self, at: usize) -> [u8; N] {
        self.bytes(at, N).try_into().expect("the length is N")
    }

    #[inline]
    pub(crate) fn bytes_mut(&mut self, at: usize, len: usize) -> &mut [u8] {
        // SAFETY: in bounds and initialised, and the arena is borrowed whole.
        unsafe { slice::from_raw_parts_mut(self.span(at, len), len) }
    }

    /// # Safety
    ///
    /// The caller has reserved these bytes, and nobody else knows their offset yet.
    #[inline]
    pub(crate) unsafe fn write(&self, at: usize, bytes: &[u8]) {
        let target = self.span(at, bytes.len());
        debug_assert!(
            bytes.is_empty() || bytes.as_ptr().addr().abs_diff(target.addr()) >= bytes.len()
        );
        // SAFETY: in bounds, and by the contract nothing else refers to the target.
        unsafe { target.copy_from_nonoverlapping(bytes.as_ptr(), bytes.len()) }
    }

    /// Starts to fetch the line at any offset.
    #[inline]
    pub(crate) fn prefetch(&self, at: usize) {
        arch::prefetch_address(self.0.address().wrapping_add(at));
    }

    /// Brings up to `len` bytes from the start into the cache, while nobody is writing. As many
    /// prefetches would mostly be dropped.
    pub(crate) fn warm(&self, len: usize) {
        let bytes = self.bytes(0, len.min(self.len()));
        black_box(bytes.iter().step_by(LINE_BYTES).fold(0, |bits, byte| bits | byte));
    }

    #[inline]
    pub(crate) fn prefetch_span(&self, bytes: Range<usize>) {
        bytes.step_by(LINE_BYTES).for_each(|at| self.prefetch(at));
    }
}
