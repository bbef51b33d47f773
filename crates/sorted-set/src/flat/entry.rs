//! One member of a flat set, with its score.
//!
//! ```text
//! | header:1 | member's length:0 to 2 | score's length:0 or 1 | member | score |
//!
//! header   | score's form:2 | packed:1 | member's length:5 |
//! ```
//!
//! A number, a hash or a UUID is packed. A whole score below 65,536 is that number in up to two bytes.
//! Any other is its bits without the zero bytes at their low end, after their length.

use arrayvec::ArrayVec;
use cuckoo_trie::codec::Codec;

use crate::bytes::padded_word;
use crate::{Buffer, Key, Member, Score};

const PACKED: u8 = 1 << 5;
/// In place of a length, these say that it follows in one byte or two.
const ONE_MORE: u8 = PACKED - 2;
const TWO_MORE: u8 = PACKED - 1;
/// A longer member is seldom all digits, and a lookup may be given any length.
const MAX_PACKED_LEN: usize = 256;
const FORM_SHIFT: u32 = 6;
/// The forms below this are the bytes of a whole number.
const FLOAT: u8 = 3;

/// A member as it is stored. Equal members are stored alike.
#[derive(Clone, Copy)]
pub(super) struct Stored<'a> {
    bytes: &'a [u8],
    is_packed: bool,
}

impl<'a> Stored<'a> {
    #[inline]
    pub(super) fn new(member: &'a [u8], codes: &'a mut Buffer) -> Self {
        codes.clear();
        let is_packed = member.len() <= MAX_PACKED_LEN
            && Codec::for_digits().pack_if_known(member, codes)
            && codes.len() < member.len();
        Self { bytes: if is_packed { codes } else { member }, is_packed }
    }

    pub(super) fn bytes(self) -> &'a [u8] {
        self.bytes
    }

    /// What comes before the member, and what comes after.
    #[inline]
    pub(super) fn surroundings(self, score: Score) -> (ArrayVec<u8, 4>, ArrayVec<u8, 8>) {
        let (whole, bits) = (score.get() as u16, score.get().to_bits());
        let is_whole = f64::from(whole) == score.get();
        let (number, score_len) = match is_whole {
            true => (whole.into(), 2 - whole.leading_zeros() / 8),
            false => (bits >> (bits.trailing_zeros() / 8 * 8), 8 - bits.trailing_zeros() / 8),
        };
        let len = u16::try_from(self.bytes.len()).expect("a flat set's members are short");
        let (len_field, more) = match len {
            _ if len < ONE_MORE.into() => (len as u8, 0),
            ..256 => (ONE_MORE, 1),
            _ => (TWO_MORE, 2),
        };
        let form = if is_whole { score_len as u8 } else { FLOAT };
        let header = form << FORM_SHIFT | if self.is_packed { PACKED } else { 0 } | len_field;
        let mut before = ArrayVec::from([header, len as u8, (len >> 8) as u8, 0]);
        before.truncate(1 + more);
        before.extend((!is_whole).then_some(score_len as u8));
        let mut after = ArrayVec::from(number.to_le_bytes());
        after.truncate(score_len as usize);
        (before, after)
    }
}

#[derive(Clone, Copy)]
pub(crate) struct FlatEntry<'a> {
    member: Stored<'a>,
    score: &'a [u8],
    is_float: bool,
}

impl<'a> FlatEntry<'a> {
    /// Takes the first entry off `bytes`.
    #[inline(always)]
    pub(super) fn take(bytes: &mut &'a [u8]) -> Option<Self> {
        let mut byte = || bytes.split_off_first().copied();
        let header = byte()?;
        let len = match header % PACKED {
            ONE_MORE => byte()?.into(),
            TWO_MORE => u16::from_le_bytes([byte()?, byte()?]),
            short => short.into(),
        };
        let is_float = header >> FORM_SHIFT == FLOAT;
        let score_len = if is_float { byte()? } else { header >> FORM_SHIFT };
        let member =
            Stored { bytes: bytes.split_off(..len.into())?, is_packed: header & PACKED != 0 };
        Some(Self { member, score: bytes.split_off(..score_len.into())?, is_float })
    }

    #[inline]
    pub(super) fn is(&self, other: Stored<'_>) -> bool {
        let Stored { bytes, is_packed } = self.member;
        // Members often differ only near their end, and this test saves most calls of memcmp.
        bytes.last() == other.bytes.last() && bytes == other.bytes && is_packed == other.is_packed
    }

    #[inline]
    pub(crate) fn key(&self) -> Key<'a> {
        match self.member {
            Stored { bytes, is_packed: true } => Key::from_codes(&[], Codec::for_digits(), bytes),
            Stored { bytes, is_packed: false } => bytes.into(),
        }
    }

    #[inline]
    pub(crate) fn score(&self) -> Score {
        let number = padded_word(self.score);
        let score = match self.is_float {
            true => f64::from_bits(number << (64 - 8 * self.score.len())),
            false => (number as u16).into(),
        };
        Score::new(score).unwrap_or_default()
    }

    #[inline]
    pub(crate) fn member(&self) -> Member<'a> {
        (self.key(), self.score())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The bytes that an entry takes.
    fn size(member: &[u8], score: f64) -> usize {
        let (mut codes, score) = (Buffer::default(), Score::new(score).unwrap());
        let stored = Stored::new(member, &mut codes);
        let (before, after) = stored.surroundings(score);
        let bytes = [&before, stored.bytes(), &after].concat();
        let mut rest = &bytes[..];
        let entry = FlatEntry::take(&mut rest).unwrap();
        assert!(rest.is_empty() && entry.is(stored));
        assert_eq!((entry.key().to_vec(), entry.score()), (member.to_vec(), score));
        bytes.len()
    }

    #[test]
    fn every_length_and_score_comes_back() {
        let mut rng = fastrand::Rng::with_seed(1);
        let edges = [0.0, 1.0, 255.0, 256.0, 65_535.0, 65_536.0, 0.5, -1.0, 5e-324, f64::INFINITY];
        for len in 0..2100 {
            let alphabet = [&b"0123456789"[..], b"0123456789abcdef-", b"\0\xff7"][len % 3];
            let member: Vec<_> = (0..len).map(|_| alphabet[rng.usize(..alphabet.len())]).collect();
            let any = f64::from_bits(rng.u64(..) << rng.u32(..64));
            for score in edges.into_iter().chain([any]).filter(|score| !score.is_nan()) {
                assert!(size(&member, score) <= len + crate::FLAT_ENTRY_BYTES);
            }
        }
    }

    #[test]
    fn numbers_and_uuids_take_about_half() {
        assert_eq!([size(b"word", 0.0), size(b"12345678", 200.0)], [5, 6]);
        assert_eq!(size(b"f81d4fae-7dec-11d0-a765-00a0c91e6bf6", 1_760_000_000_001.0), 27);
    }
}
