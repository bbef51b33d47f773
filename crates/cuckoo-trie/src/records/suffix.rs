//! The stored part of a key, packed or not.

use std::cmp::Ordering;
use std::ops::Range;

use crate::codec::Codec;
use crate::key::{same_bytes, shared_len};

#[derive(Clone, Copy, Default)]
pub(crate) struct Suffix<'a> {
    bytes: &'a [u8],
    /// What the bytes are codes of, if they are.
    codec: Option<&'a Codec>,
}

impl<'a> Suffix<'a> {
    #[inline]
    pub(super) fn new(bytes: &'a [u8], codec: Option<&'a Codec>) -> Self {
        Self { bytes, codec }
    }

    pub(crate) fn stored_len(self) -> usize {
        self.bytes.len()
    }

    /// The bytes themselves, unless they are packed.
    #[inline]
    pub(crate) fn unpacked(self) -> Option<&'a [u8]> {
        self.codec.is_none().then_some(self.bytes)
    }

    /// The codec and the codes, if it is packed.
    #[inline]
    pub(crate) fn codes(self) -> Option<(&'a Codec, &'a [u8])> {
        Some((self.codec?, self.bytes))
    }

    /// How many bytes this and `other` start with in common, and this one's next byte.
    #[inline]
    pub(crate) fn compare(self, other: &[u8]) -> (usize, Option<u8>) {
        let Some(codec) = self.codec else {
            let shared = shared_len(self.bytes, other);
            return (shared, self.bytes.get(shared).copied());
        };
        codec.compare(self.bytes, other)
    }

    /// As `compare`, for two that are known to agree before `span`. It looks no further than its end.
    #[inline]
    pub(crate) fn compare_span(
        self,
        other: &[u8],
        span: Range<usize>,
    ) -> Option<(usize, Option<u8>)> {
        let other = &other[..other.len().min(span.end)];
        if self.codec.is_some() {
            return Some(self.compare(other));
        }
        let rest = Self::new(self.bytes.get(span.start..)?, None);
        let (shared, next) = rest.compare(other.get(span.start..)?);
        Some((span.start + shared, next))
    }

    #[inline]
    pub(crate) fn order(self, other: &[u8]) -> Ordering {
        let (shared, next) = self.compare(other);
        next.cmp(&other.get(shared).copied())
    }

    #[inline]
    pub(crate) fn equals(self, other: &[u8]) -> bool {
        match self.codec {
            None => same_bytes(self.bytes, other),
            Some(codec) => codec.compare(self.bytes, other) == (other.len(), None),
        }
    }

    #[inline]
    pub(crate) fn append_to(self, text: &mut Vec<u8>) {
        match self.codec {
            None => text.extend_from_slice(self.bytes),
            Some(codec) => _ = codec.unpack(self.bytes, text),
        }
    }

    /// Copies as many of the first bytes as there are and as fit.
    #[inline]
    pub(super) fn copy_start(self, target: &mut [u8]) {
        let Some(codec) = self.codec else {
            let len = target.len().min(self.bytes.len());
            return target[..len].copy_from_slice(&self.bytes[..len]);
        };
        codec.copy_start(self.bytes, target);
    }

    /// The first bytes, `len` or more if there are so many, unpacked into `buffer` if need be.
    #[inline]
    pub(crate) fn start<'b>(self, len: usize, buffer: &'b mut Vec<u8>) -> &'b [u8]
    where
        'a: 'b,
    {
        let Some(codec) = self.codec else { return self.bytes };
        buffer.clear();
        codec.unpack_start(self.bytes, len, buffer);
        buffer
    }
}
