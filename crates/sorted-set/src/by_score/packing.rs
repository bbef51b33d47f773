//! How the members of runs are packed.

use std::sync::Arc;

use cuckoo_trie::Packed;
use cuckoo_trie::codec::Codec;

use crate::Key;
use crate::bytes::size_class;

/// A longer member is seldom all digits.
const MAX_DIGITS_LEN: usize = 256;

/// A member's bytes in a run.
#[derive(Clone, Copy)]
pub(super) struct Stored<'a> {
    pub(super) bytes: &'a [u8],
    pub(super) is_packed: bool,
}

/// A trained codec, or else the one for digits, which takes no memory.
#[derive(Clone, Default)]
pub(super) struct Packing(Option<Arc<Codec>>);

impl From<Option<Arc<Codec>>> for Packing {
    fn from(codec: Option<Arc<Codec>>) -> Self {
        Self(codec)
    }
}

impl Packing {
    pub(super) fn trained(&self) -> Option<&Arc<Codec>> {
        self.0.as_ref()
    }

    #[inline]
    pub(super) fn codec(&self) -> &Codec {
        self.0.as_deref().unwrap_or_else(|| Codec::for_digits())
    }

    pub(super) fn is_same(&self, other: &Self) -> bool {
        std::ptr::eq(self.codec(), other.codec())
    }

    /// Packs a member into `codes`, if that makes it shorter.
    #[inline]
    pub(super) fn pack<'a>(&self, member: &'a [u8], codes: &'a mut Vec<u8>) -> Stored<'a> {
        codes.clear();
        let has_codes = match &self.0 {
            Some(codec) if member.len() <= Packed::MAX_PACKED_KEY => {
                codec.pack(member, codes);
                true
            }
            Some(_) => false,
            None => {
                member.len() <= MAX_DIGITS_LEN && Codec::for_digits().pack_if_known(member, codes)
            }
        };
        let is_packed = has_codes && codes.len() < member.len();
        Stored { bytes: if is_packed { codes } else { member }, is_packed }
    }

    #[inline]
    pub(super) fn key<'a>(&'a self, stored: Stored<'a>) -> Key<'a> {
        match stored.is_packed {
            true => Key::from_codes(&[], self.codec(), stored.bytes),
            false => stored.bytes.into(),
        }
    }

    /// The member's own bytes, unpacked into `text` if need be.
    #[inline]
    pub(super) fn unpack<'a>(&self, stored: Stored<'a>, text: &'a mut Vec<u8>) -> &'a [u8] {
        if !stored.is_packed {
            return stored.bytes;
        }
        text.clear();
        self.codec().unpack(stored.bytes, text);
        text
    }

    pub(super) fn bytes(&self) -> usize {
        self.0.as_ref().map_or(0, |_| size_class(Codec::BYTES))
    }
}
