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
        debug_assert!(len <= padded.len());
        assert!(padded.len() <= self.room());
        // SAFETY: there is room in the capacity, which nothing else can borrow, and the end moves
        // over no more than was written.
        unsafe {
            self.at.copy_from_nonoverlapping(padded.as_ptr().cast(), padded.len());
            self.at = self.at.add(len.min(padded.len()));
        }
    }

    /// Appends the piece of each code, given as padded bytes and a length, until one is empty. Returns how
    /// many there were. There must be room for a whole piece for every code.
    #[inline]
    pub(crate) fn put_each<'p, const N: usize>(
        &mut self,
        codes: &[u8],
        piece: impl Fn(u8) -> (&'p [u8; N], usize),
    ) -> usize {
        assert!(codes.len() <= self.room() / N);
        // With a copy of the end, the loop need not store it.
        let (mut at, mut count) = (self.at, 0);
        while let Some((padded, len)) = codes.get(count).map(|&code| piece(code))
            && (1..=N).contains(&len)
        {
            // SAFETY: as in `put`, since no earlier code has taken more than `N` bytes.
            unsafe {
                at.cast::<[u8; N]>().write(*padded);
                at = at.add(len);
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
        debug_assert!(len >= self.bytes.len());
        // SAFETY: all before `at` is initialised.
        unsafe { self.bytes.set_len(len) };
    }
}
