//! Appending short pieces to a vector, at one wide store each.
#![allow(unsafe_code)]

use std::mem::MaybeUninit;

/// The room at the end of a vector, which gets what was written when this is dropped.
pub(crate) struct Tail<'a> {
    bytes: &'a mut Vec<u8>,
    /// All before `at` is initialised, and `end` is the end of the capacity.
    at: *mut MaybeUninit<u8>,
    end: *mut MaybeUninit<u8>,
}

impl<'a> Tail<'a> {
    /// Makes room for `len` bytes. A write beyond the room panics.
    #[inline]
    pub(crate) fn new(bytes: &'a mut Vec<u8>, len: usize) -> Self {
        bytes.reserve(len);
        let room = bytes.spare_capacity_mut().as_mut_ptr_range();
        Self { bytes, at: room.start, end: room.end }
    }

    #[inline]
    fn room(&self) -> usize {
        self.end.addr() - self.at.addr()
    }

    /// Appends the first `len` bytes of `padded`, for all of which there must be room.
    #[inline]
    pub(crate) fn put(&mut self, padded: &[u8], len: usize) {
        assert!(padded.len() <= self.room());
        // SAFETY: there is room in the capacity, which nothing else can borrow, and the end moves
        // over no more than was written.
        unsafe {
            self.at.copy_from_nonoverlapping(padded.as_ptr().cast(), padded.len());
            self.at = self.at.add(len.min(padded.len()));
        }
    }

    /// The same for each of some pieces. Returns how many they were.
    #[inline]
    pub(crate) fn put_each<'p, const N: usize>(
        &mut self,
        pieces: impl Iterator<Item = (&'p [u8; N], usize)>,
    ) -> usize {
        // With a copy of the end, the loop need not store it for a panic to find.
        let (mut at, last, mut count) = (self.at, self.end.addr().saturating_sub(N), 0);
        for (padded, len) in pieces {
            assert!(at.addr() <= last);
            // SAFETY: as in `put`.
            unsafe {
                at.cast::<[u8; N]>().write(*padded);
                at = at.add(len.min(N));
            }
            count += 1;
        }
        self.at = at;
        count
    }
}

impl Drop for Tail<'_> {
    #[inline]
    fn drop(&mut self) {
        let len = self.bytes.capacity() - self.room();
        // SAFETY: all before `at` is initialised.
        unsafe { self.bytes.set_len(len) };
    }
}
