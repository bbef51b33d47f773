//! A key of a packed trie.

use std::borrow::Cow;
use std::cmp::Ordering;
use std::fmt;

use crate::codec::Codec;
use crate::key::shared_len;
use crate::records::Suffix;

/// A borrowed key whose bytes are put together on request.
#[derive(Clone, Copy, Default)]
pub struct PackedKey<'a> {
    prefix: &'a [u8],
    suffix: Suffix<'a>,
}

impl<'a> PackedKey<'a> {
    #[inline]
    pub(crate) fn new(prefix: &'a [u8], suffix: Suffix<'a>) -> Self {
        Self { prefix, suffix }
    }

    #[inline]
    pub(crate) fn plain(self) -> Option<crate::Key<'a>> {
        Some(crate::Key::new(self.prefix, self.suffix.unpacked()?))
    }

    /// The key that is `prefix` and then the text of `codes`. If they are not valid for the codec, the
    /// key ends where they stop making sense.
    #[inline]
    pub fn from_codes(prefix: &'a [u8], codec: &'a Codec, codes: &'a [u8]) -> Self {
        Self { prefix, suffix: Suffix::new(codes, Some(codec)) }
    }

    /// The key's plain prefix, and the codec and codes of the rest, unless it is stored unpacked.
    #[inline]
    pub fn codes(&self) -> Option<(&'a [u8], &'a Codec, &'a [u8])> {
        self.suffix.codes().map(|(codec, codes)| (self.prefix, codec, codes))
    }

    /// Copies the key to the end of `bytes`.
    #[inline]
    pub fn append_to(&self, bytes: &mut Vec<u8>) {
        if !self.prefix.is_empty() {
            bytes.extend_from_slice(self.prefix);
        }
        self.suffix.append_to(bytes);
    }

    /// Copies the key.
    pub fn to_vec(&self) -> Vec<u8> {
        let mut bytes = Vec::new();
        self.append_to(&mut bytes);
        bytes
    }

    /// The key as one slice, put together in `buffer` if need be.
    #[inline]
    pub fn joined<'b>(&self, buffer: &'b mut Vec<u8>) -> &'b [u8]
    where
        'a: 'b,
    {
        if let ([], Some(bytes)) = (self.prefix, self.suffix.unpacked()) {
            return bytes;
        }
        buffer.clear();
        self.append_to(buffer);
        buffer
    }

    /// The key as one slice, which is borrowed if it is stored so. One that is too long to be
    /// [packed](crate::Packed::MAX_PACKED_KEY) always is.
    pub fn to_cow(&self) -> Cow<'a, [u8]> {
        match (self.prefix, self.suffix.unpacked()) {
            ([], Some(bytes)) => bytes.into(),
            _ => self.to_vec().into(),
        }
    }

    /// The first `N` bytes, padded with zeros.
    #[inline]
    pub fn leading<const N: usize>(&self) -> [u8; N] {
        let (mut bytes, shared) = ([0; N], self.prefix.len().min(N));
        bytes[..shared].copy_from_slice(&self.prefix[..shared]);
        self.suffix.copy_start(&mut bytes[shared..]);
        bytes
    }

    /// Compares the key with plain bytes, unpacking no more of it than that takes.
    #[inline]
    pub fn compare(&self, other: &[u8]) -> Ordering {
        let shared = shared_len(self.prefix, other);
        match self.prefix.get(shared) {
            Some(byte) => Some(byte).cmp(&other.get(shared)),
            None => self.suffix.order(&other[shared..]),
        }
    }
}

impl<'a> From<&'a [u8]> for PackedKey<'a> {
    #[inline]
    fn from(bytes: &'a [u8]) -> Self {
        Self { prefix: &[], suffix: Suffix::new(bytes, None) }
    }
}

impl PartialEq for PackedKey<'_> {
    fn eq(&self, other: &Self) -> bool {
        self.compare(other.joined(&mut Vec::new())).is_eq()
    }
}

impl Eq for PackedKey<'_> {}

impl fmt::Debug for PackedKey<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "\"{}\"", self.to_vec().escape_ascii())
    }
}
