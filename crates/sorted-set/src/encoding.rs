//! A set in one word, which the server keeps as a key's value. So a flat set is one allocation.
#![allow(unsafe_code)]

use std::alloc::{self, Layout};
use std::ffi::c_void;
use std::mem::ManuallyDrop;
use std::ptr::NonNull;
use std::slice;

use super::deadlines::Timed;
use super::{Flat, Form, Large, SortedSet};

/// Added to the address of a large set. That of a flat set is even.
const LARGE: usize = 1;
/// Added to the address of a set with deadlines.
const TIMED: usize = 3;
/// In place of a length that does not fit in a byte, and follows in three.
const LONG: u8 = u8::MAX;

#[repr(C)]
pub(super) union Encoding {
    word: NonNull<u8>,
    flat: ManuallyDrop<Flat>,
}

const _: () = assert!(size_of::<Flat>() == size_of::<usize>() && align_of::<Large>() > TIMED);
const _: () = assert!(align_of::<Timed>() > TIMED);

pub(super) enum Encoded<F, I> {
    Flat(F),
    Large(I),
}

// SAFETY: it owns one or the other, or two such sets and plain data.
unsafe impl Send for Encoding where Encoded<Flat, Large>: Send {}
// SAFETY: as above.
unsafe impl Sync for Encoding where Encoded<Flat, Large>: Sync {}

impl From<Flat> for SortedSet {
    fn from(flat: Flat) -> Self {
        let encoding = Encoding { flat: ManuallyDrop::new(flat) };
        debug_assert!(encoding.word().addr().get() & LARGE == 0, "a flat set has an even address");
        Self(encoding)
    }
}

impl From<Box<Large>> for SortedSet {
    fn from(set: Box<Large>) -> Self {
        let start = NonNull::new(Box::into_raw(set)).expect("a box is not null");
        debug_assert!(start.addr().get() & LARGE == 0);
        Self(Encoding { word: start.cast().map_addr(|address| address | LARGE) })
    }
}

impl From<Box<Timed>> for SortedSet {
    fn from(set: Box<Timed>) -> Self {
        let start = NonNull::new(Box::into_raw(set)).expect("a box is not null");
        Self(Encoding { word: start.cast().map_addr(|address| address | TIMED) })
    }
}

impl From<Form> for SortedSet {
    fn from(form: Form) -> Self {
        Large::new(form).into()
    }
}

impl Encoding {
    #[inline]
    fn word(&self) -> NonNull<u8> {
        // SAFETY: a flat set is such a pointer too.
        unsafe { self.word }
    }

    /// The box that it owns, if the word has this tag.
    #[inline]
    fn boxed<T>(&self, tag: usize) -> Option<*mut T> {
        let word = self.word().as_ptr();
        (word.addr() & TIMED == tag).then_some(word.wrapping_sub(tag).cast())
    }

    #[inline]
    pub(super) fn timed(&self) -> Option<&Timed> {
        // SAFETY: the word tells which kind it owns.
        self.boxed(TIMED).map(|set| unsafe { &*set })
    }

    #[inline]
    pub(super) fn timed_mut(&mut self) -> Option<&mut Timed> {
        // SAFETY: as above.
        self.boxed(TIMED).map(|set| unsafe { &mut *set })
    }

    /// How the members are kept, whether or not they have deadlines.
    #[inline]
    pub(super) fn get(&self) -> Encoded<&Flat, &Large> {
        let own = self.timed().map_or(self, |timed| &timed.members.0);
        debug_assert!(own.timed().is_none());
        // SAFETY: as above, and the members of a set with deadlines are flat or large.
        unsafe {
            own.boxed(LARGE).map_or_else(|| Encoded::Flat(&*own.flat), |at| Encoded::Large(&*at))
        }
    }

    #[inline]
    pub(super) fn get_mut(&mut self) -> Encoded<&mut Flat, &mut Large> {
        // SAFETY: as above. Any other flat set that is put there has an even address too.
        unsafe {
            let own = self.boxed::<Timed>(TIMED).map_or(self, |timed| &mut (*timed).members.0);
            debug_assert!(own.timed().is_none());
            match own.boxed(LARGE) {
                Some(set) => Encoded::Large(&mut *set),
                None => Encoded::Flat(&mut *own.flat),
            }
        }
    }
}

impl Drop for Encoding {
    fn drop(&mut self) {
        // SAFETY: the word tells which kind it owns, and is not used again.
        unsafe {
            match (self.boxed::<Large>(LARGE), self.boxed::<Timed>(TIMED)) {
                (Some(set), _) => drop(Box::from_raw(set)),
                (_, Some(set)) => drop(Box::from_raw(set)),
                _ => ManuallyDrop::drop(&mut self.flat),
            }
        }
    }
}

impl SortedSet {
    /// Takes a large set without deadlines out, and leaves an empty one.
    pub(super) fn take_large(&mut self) -> Option<Box<Large>> {
        // SAFETY: that is the tag of this type.
        unsafe { self.take_boxed(LARGE) }
    }

    pub(super) fn take_timed(&mut self) -> Option<Box<Timed>> {
        // SAFETY: as above.
        unsafe { self.take_boxed(TIMED) }
    }

    /// # Safety
    ///
    /// `tag` is that of a `T`.
    unsafe fn take_boxed<T>(&mut self, tag: usize) -> Option<Box<T>> {
        let set = self.0.boxed(tag)?;
        std::mem::forget(std::mem::take(self));
        // SAFETY: the word that owned the box is forgotten.
        Some(unsafe { Box::from_raw(set) })
    }

    /// The word that this set is. Any write may change it, but upkeep does not.
    #[inline]
    pub fn as_raw(&self) -> NonNull<c_void> {
        self.0.word().cast()
    }

    /// The set that a word is. Dropping it takes the right to free it.
    ///
    /// # Safety
    ///
    /// The word is that of a live set. While the result is used, no other copy is written, and if it
    /// is written, no other copy is used.
    #[inline]
    pub unsafe fn from_raw(word: NonNull<c_void>) -> ManuallyDrop<Self> {
        ManuallyDrop::new(Self(Encoding { word: word.cast() }))
    }
}

/// Bytes at an even address, after their length.
#[repr(transparent)]
pub(super) struct ThinBytes(NonNull<u8>);

// SAFETY: it owns its bytes, and never changes them.
unsafe impl Send for ThinBytes {}
// SAFETY: as above.
unsafe impl Sync for ThinBytes {}

impl Default for ThinBytes {
    fn default() -> Self {
        static ZERO_LENGTH: u16 = 0;
        Self(NonNull::from(&ZERO_LENGTH).cast())
    }
}

impl ThinBytes {
    fn header_len(len: usize) -> usize {
        if len < LONG.into() { 1 } else { 4 }
    }

    fn layout(len: usize) -> Layout {
        Layout::from_size_align(Self::header_len(len) + len, 2).expect("the length has 24 bits")
    }

    /// These parts end to end, which are less than 16 MiB.
    #[inline]
    pub(super) fn joined<const N: usize>(parts: [&[u8]; N]) -> Self {
        let len: usize = parts.iter().map(|part| part.len()).sum();
        assert!(len < 1 << 24);
        if len == 0 {
            return Self::default();
        }
        let layout = Self::layout(len);
        // SAFETY: the size is not zero, and is that of the header and the parts.
        unsafe {
            let start = NonNull::new(alloc::alloc(layout));
            let start = start.unwrap_or_else(|| alloc::handle_alloc_error(layout));
            match Self::header_len(len) {
                1 => start.write(len as u8),
                _ => start.cast().write(((len as u32) << 8 | u32::from(LONG)).to_le_bytes()),
            }
            let mut end = start.as_ptr().add(Self::header_len(len));
            for part in parts.into_iter().filter(|part| !part.is_empty()) {
                end.copy_from_nonoverlapping(part.as_ptr(), part.len());
                end = end.add(part.len());
            }
            Self(start)
        }
    }

    #[inline]
    pub(super) fn get(&self) -> &[u8] {
        // SAFETY: this reads what `joined` wrote, or the zero of an empty one.
        unsafe {
            let len = match self.0.read() {
                LONG => u32::from_le_bytes(self.0.cast().read()) as usize >> 8,
                short => short.into(),
            };
            slice::from_raw_parts(self.0.as_ptr().add(Self::header_len(len)), len)
        }
    }

    pub(super) fn allocated_bytes(&self) -> usize {
        if self.get().is_empty() { 0 } else { Self::layout(self.get().len()).size() }
    }
}

impl Drop for ThinBytes {
    #[inline]
    fn drop(&mut self) {
        if let len @ 1.. = self.get().len() {
            // SAFETY: `joined` allocated it with this layout.
            unsafe { alloc::dealloc(self.0.as_ptr(), Self::layout(len)) }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn bytes_of_any_length_come_back() {
        let all: Vec<u8> = (0..70_000_u32).map(|at| (at * 7) as u8).collect();
        for len in (0..300).chain([65_535, 65_536, 70_000]) {
            let bytes = ThinBytes::joined([&all[..len / 3], &[], &all[len / 3..len]]);
            assert_eq!((bytes.get(), bytes.0.addr().get() & LARGE), (&all[..len], 0));
        }
    }
}
