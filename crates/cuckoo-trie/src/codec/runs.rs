//! Runs of random digits, which no table of strings can learn: hex, UUIDs and base64.
//!
//! ```text
//! | code:1 | characters:1 | the digits' bits, lowest first |
//! ```

use std::ops::RangeInclusive;

use crate::arch::{read_hex, spell_hex};
use crate::key::padded_word;

/// The first of six codes: hex and UUIDs in each case, then base64 in each alphabet.
pub(super) const FIRST_CODE: u8 = 249;
const HEX: u8 = FIRST_CODE;
const UUID: u8 = FIRST_CODE + 2;
const BASE64: u8 = FIRST_CODE + 4;

/// Hex digits are read and spelt this many at a time.
const DIGITS: usize = 16;
const MIN_LEN: usize = DIGITS;
const MAX_LEN: usize = 64;
/// A shard's prefix may have taken the start of a UUID, so any long end of one is a run.
const UUID_LENS: RangeInclusive<usize> = 18..=36;
const NIL_UUID: [u8; 36] = *b"00000000-0000-0000-0000-000000000000";
/// The start and length of each group of digits.
const UUID_GROUPS: [(usize, usize); 5] = [(0, 8), (9, 4), (14, 4), (19, 4), (24, 12)];
const BASE64_DIGITS: [&[u8; 64]; 2] = [
    b"ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789-_",
    b"ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/",
];
const NO_DIGIT: u8 = u8::MAX;

/// The kinds of run that a codec looks for, one bit each: lower-case hex, upper-case hex, and the
/// two alphabets of base64.
#[derive(Clone, Copy, Default, PartialEq, Debug)]
pub(super) struct Alphabets(pub(super) u8);

impl Alphabets {
    pub(super) const EACH: [Self; 4] = [Self(1), Self(2), Self(4), Self(8)];
    pub(super) const HEX: Self = Self(3);

    pub(super) fn with(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }
}

/// Each byte's value in each alphabet of base64.
static BASE64_VALUES: [[u8; 256]; 2] = {
    let (mut values, mut at) = ([[NO_DIGIT; 256]; 2], 0);
    while at < 128 {
        values[at / 64][BASE64_DIGITS[at / 64][at % 64] as usize] = (at % 64) as u8;
        at += 1;
    }
    values
};

/// The alphabets in whose runs each byte can be.
static ALPHABETS_OF: [u8; 256] = {
    let (mut alphabets, mut byte) = ([0; 256], 0);
    while byte < 256 {
        alphabets[byte] = matches!(byte as u8, b'0'..=b'9' | b'a'..=b'f' | b'-') as u8
            | (matches!(byte as u8, b'0'..=b'9' | b'A'..=b'F' | b'-') as u8) << 1
            | ((BASE64_VALUES[0][byte] != NO_DIGIT) as u8) << 2
            | ((BASE64_VALUES[1][byte] != NO_DIGIT) as u8) << 3;
        byte += 1;
    }
    alphabets
};

/// `case` is 0 for lower and 1 for upper.
#[inline]
fn first_letter(case: u8) -> u8 {
    b'a' - case * (b'a' - b'A')
}

/// The digits among the last `len` characters of a UUID.
#[inline]
fn uuid_digits(len: usize) -> usize {
    debug_assert!(UUID_LENS.contains(&len));
    len - ((len - 8) / 5).min(4)
}

/// The bytes that they take.
#[inline]
fn uuid_size(len: usize) -> usize {
    uuid_digits(len).div_ceil(2)
}

/// The search for runs in one text, and the last that it found, packed.
pub(super) struct Run {
    /// With room for a whole word at the end.
    bytes: [u8; Self::MAX_SIZE],
    size: usize,
    alphabets: Alphabets,
    /// No run starts before only this much of the text is left.
    next_start: usize,
}

impl Run {
    pub(super) const MAX_SIZE: usize = 2 + MAX_LEN / 4 * 3 + 6;

    #[inline]
    pub(super) fn new(alphabets: Alphabets) -> Self {
        let next_start = if alphabets.0 == 0 { 0 } else { usize::MAX };
        Self { bytes: [0; Self::MAX_SIZE], size: 0, alphabets, next_start }
    }

    /// Its codes with padding, and their length without.
    #[inline]
    pub(super) fn codes(&self) -> (&[u8], usize) {
        (&self.bytes, self.size)
    }

    /// Becomes the run that `text` starts with, if there is one, and returns its length in the text.
    #[inline]
    pub(super) fn read(&mut self, text: &[u8]) -> Option<usize> {
        if text.len() > self.next_start {
            return None;
        }
        let (start, mut likely) = (text.first_chunk::<MIN_LEN>()?, self.alphabets.0);
        for at in [15, 10, 5, 0] {
            let alphabets = ALPHABETS_OF[usize::from(start[at])] & self.alphabets.0;
            if alphabets == 0 {
                self.next_start = text.len() - at - 1;
                return None;
            }
            likely &= alphabets;
        }
        self.read_any(text, likely)
    }

    #[inline(never)]
    fn read_any(&mut self, text: &[u8], mut alphabets: u8) -> Option<usize> {
        let text = &text[..text.len().min(MAX_LEN)];
        while alphabets != 0 {
            let found = match alphabets.trailing_zeros() as u8 {
                case @ 0..2 => self.read_hex(text, case),
                other => self.read_base64(text, other % 2),
            };
            if let Some((code, len, size)) = found {
                (self.bytes[0], self.bytes[1], self.size) = (code, len as u8, 2 + size);
                return Some(len);
            }
            alphabets &= alphabets - 1;
        }
        None
    }

    /// Packs hex digits or a UUID. Like the other readers, it returns the run's code, its length in the
    /// text, and the bytes that its digits take.
    #[inline]
    fn read_hex(&mut self, text: &[u8], case: u8) -> Option<(u8, usize, usize)> {
        let (value, len) = read_hex(u128::from_le_bytes(*text.first_chunk()?), first_letter(case));
        if len == DIGITS {
            let len = self.read_more_hex(text, value, case)?;
            return Some((HEX + case, len, len.div_ceil(2)));
        }
        let after: &[u8; 16] = text[len..].first_chunk()?;
        let dashes = [0, 5, 10, 15].into_iter().take_while(|&at| after[at] == b'-').count();
        let has_shape = dashes >= 2 && len <= if dashes == 4 { 8 } else { 4 };
        self.read_uuid(text.get(..len + 5 * dashes + 8).filter(|_| has_shape)?, case)
    }

    /// Goes on after the first digits, which have this value. Returns how many there are in all.
    #[inline]
    fn read_more_hex(&mut self, text: &[u8], first: u64, case: u8) -> Option<usize> {
        self.bytes[2..10].copy_from_slice(&first.to_le_bytes());
        let (mut len, mut count) = (DIGITS, DIGITS);
        while len < text.len() && count == DIGITS {
            // The last block overlaps the one before.
            let start = len.min(text.len() - DIGITS);
            let block = u128::from_le_bytes(*text[start..].first_chunk()?);
            let (value, digits) = read_hex(block, first_letter(case));
            let value = (value & !u64::MAX.unbounded_shl(4 * digits as u32)) >> (4 * (len - start));
            self.bytes[2 + len / 2..][..8].copy_from_slice(&value.to_le_bytes());
            (len, count) = (start + digits, digits);
        }
        Some(len)
    }

    /// `end` has its dashes where the end of a UUID does.
    #[inline]
    fn read_uuid(&mut self, end: &[u8], case: u8) -> Option<(u8, usize, usize)> {
        let mut whole = NIL_UUID;
        let rest: &[u8; 28] = end.last_chunk().or_else(|| {
            whole[NIL_UUID.len() - end.len()..].copy_from_slice(end);
            whole.last_chunk()
        })?;
        // The first group, with zeros for the digits that are cut off.
        let cut = 8 * (NIL_UUID.len() - end.len()) as u32;
        let zeros = u64::from_le_bytes([b'0'; 8]) & !u64::MAX.unbounded_shl(cut);
        let group = u128::from(padded_word(end).unbounded_shl(cut) | zeros);
        let quartet = |at: usize| u128::from(padded_word(&rest[at..]) as u32);
        let (low, first) =
            read_hex(group | quartet(1) << 64 | quartet(6) << 96, first_letter(case));
        let last = u128::from(padded_word(&rest[20..]));
        let (high, second) =
            read_hex(quartet(11) | quartet(16) << 32 | last << 64, first_letter(case));
        let (value, size) = (u128::from(high) << 64 | u128::from(low), uuid_size(end.len()));
        self.bytes[2..18].copy_from_slice(&(value >> (128 - 8 * size)).to_le_bytes());
        (first + second == 2 * DIGITS).then_some((UUID + case, end.len(), size))
    }

    fn read_base64(&mut self, text: &[u8], alphabet: u8) -> Option<(u8, usize, usize)> {
        let value = |&digit: &u8| BASE64_VALUES[usize::from(alphabet)][usize::from(digit)];
        let len = text.iter().position(|digit| value(digit) == NO_DIGIT).unwrap_or(text.len());
        if len < MIN_LEN {
            return None;
        }
        for (nth, digits) in text[..len].chunks(8).enumerate() {
            let bits = digits.iter().rfold(0, |bits, digit| bits << 6 | u64::from(value(digit)));
            self.bytes[2 + 6 * nth..][..8].copy_from_slice(&bits.to_le_bytes());
        }
        Some((BASE64 + alphabet, len, (6 * len).div_ceil(8)))
    }
}

/// Appends the codes for all but the first `count` bytes of the text of `codes`, if they start with the
/// end of a UUID that is still one without those. Returns whether they do. They must be valid.
/// Without this, a long trim of UUIDs takes 5% longer.
#[inline]
pub(super) fn cut_uuid(codes: &[u8], count: usize, rest: &mut Vec<u8>) -> bool {
    let [code, len, digits @ ..] = codes else { return false };
    let (len, left) = (usize::from(*len), usize::from(*len).wrapping_sub(count));
    if code.wrapping_sub(UUID) > 1 || !UUID_LENS.contains(&left) {
        return false;
    }
    let kept = &digits[uuid_size(len) - uuid_size(left)..];
    let spare_bits = 4 * (uuid_digits(left) % 2);
    rest.extend_from_slice(&[*code, left as u8, kept[0] >> spare_bits << spare_bits]);
    rest.extend_from_slice(&kept[1..]);
    true
}

/// Appends the text for `codes` if they are one whole UUID. Returns whether they are. This shortcut
/// lists a set of UUIDs 7% faster.
#[inline]
pub(super) fn append_whole_uuid(codes: &[u8], text: &mut Vec<u8>) -> bool {
    let [code, 36, bytes @ ..] = codes else { return false };
    let (case @ 0..2, ([first, last], [])) = (code.wrapping_sub(UUID), bytes.as_chunks()) else {
        return false;
    };
    let digits = [first, last].map(|half| spell_hex(u64::from_le_bytes(*half), first_letter(case)));
    text.extend_from_slice(&NIL_UUID);
    let (whole, mut at) = (text.last_chunk_mut::<36>().expect("it was just added"), 0);
    for (start, len) in UUID_GROUPS {
        whole[start..][..len].copy_from_slice(&digits.as_flattened()[at..][..len]);
        at += len;
    }
    true
}

/// Room for the text of a run.
pub(super) type Spelling = [u8; MAX_LEN];
pub(super) const BLANK: Spelling = [0; MAX_LEN];

/// Takes the rest of a run off `codes`, and returns its text. Fails if there is no such run.
#[inline(never)]
pub(super) fn spell<'a>(code: u8, codes: &mut &[u8], text: &'a mut Spelling) -> Option<&'a [u8]> {
    let (len, variant) = (usize::from(*codes.split_off_first()?), code.checked_sub(HEX)? % 2);
    let a = first_letter(variant);
    match code - variant {
        UUID if UUID_LENS.contains(&len) => {
            let bytes = codes.split_off(..uuid_size(len))?;
            let first = u64::from_le_bytes(*bytes.first_chunk()?);
            let first = first.wrapping_shl(128 - 8 * bytes.len() as u32);
            let last = u64::from_le_bytes(*bytes.last_chunk()?);
            let (digits, mut at) = ([spell_hex(first, a), spell_hex(last, a)], 0);
            text[..NIL_UUID.len()].copy_from_slice(&NIL_UUID);
            for (start, len) in UUID_GROUPS {
                text[start..][..len].copy_from_slice(&digits.as_flattened()[at..][..len]);
                at += len;
            }
            return Some(&text[NIL_UUID.len() - len..NIL_UUID.len()]);
        }
        _ if !(MIN_LEN..=MAX_LEN).contains(&len) => return None,
        HEX => {
            let bytes = codes.split_off(..len.div_ceil(2))?;
            for (digits, value) in text.as_chunks_mut().0.iter_mut().zip(bytes.as_chunks().0) {
                *digits = spell_hex(u64::from_le_bytes(*value), a);
            }
            if bytes.len() % (DIGITS / 2) != 0 {
                let last = spell_hex(u64::from_le_bytes(*bytes.last_chunk()?), a);
                text[2 * bytes.len() - DIGITS..][..DIGITS].copy_from_slice(&last);
            }
        }
        BASE64 => {
            let bytes = codes.split_off(..(6 * len).div_ceil(8))?;
            let words = text.as_chunks_mut::<8>().0.iter_mut().take(len.div_ceil(8));
            for (nth, digits) in words.enumerate() {
                let (bits, all) = (padded_word(&bytes[6 * nth..]), BASE64_DIGITS[variant as usize]);
                *digits = std::array::from_fn(|at| all[(bits >> (6 * at)) as usize % 64]);
            }
        }
        _ => return None,
    }
    Some(&text[..len])
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The length of the run that `text` starts with, and of its codes.
    fn sizes(text: &[u8], alphabets: u8) -> Option<(usize, usize)> {
        let mut run = Run::new(Alphabets(alphabets));
        let len = run.read(text)?;
        let (mut codes, mut room) = (&run.bytes[1..run.size], [0; MAX_LEN]);
        assert_eq!(spell(run.bytes[0], &mut codes, &mut room), Some(&text[..len]));
        assert!(codes.is_empty());
        Some((len, run.size))
    }

    #[test]
    fn every_long_end_of_a_uuid_is_one_run() {
        let lower = *b"f81d4fae-7dec-11d0-a765-00a0c91e6bf6";
        for (uuid, alphabet) in [(lower, 1), (lower.map(|byte| byte.to_ascii_uppercase()), 2)] {
            for start in 0..=18 {
                let digits = uuid[start..].iter().filter(|&&byte| byte != b'-').count();
                let text = [&uuid[start..], b"abc"].concat();
                assert_eq!(sizes(&text, alphabet), Some((36 - start, 2 + digits.div_ceil(2))));
                assert_eq!(sizes(&text, 3 - alphabet), None);
            }
        }
    }

    #[test]
    fn a_run_ends_at_any_byte_that_is_no_digit() {
        let mut rng = fastrand::Rng::with_seed(1);
        let alphabets: [&[u8]; 4] =
            [b"0123456789abcdef", b"0123456789ABCDEF", BASE64_DIGITS[0], BASE64_DIGITS[1]];
        for (nth, digits) in alphabets.into_iter().enumerate() {
            for stray in (0..=u8::MAX).filter(|byte| !digits.contains(byte)) {
                for len in 1..70_usize {
                    let text = (0..len).map(|_| digits[rng.usize(..digits.len())]);
                    let text: Vec<_> = text.chain([stray].repeat(len % 2 * 20)).collect();
                    let len = len.min(MAX_LEN);
                    let size = 2 + (len * digits.len().ilog2() as usize).div_ceil(8);
                    assert_eq!(sizes(&text, 1 << nth), (len >= MIN_LEN).then_some((len, size)));
                }
            }
        }
    }

    #[test]
    fn a_damaged_uuid_comes_back_or_is_no_run() {
        let (uuid, mut runs) = (*b"f81d4fae-7dec-11d0-a765-00a0c91e6bf6", 0);
        for (at, byte) in (0..36).flat_map(|at| (0..=u8::MAX).map(move |byte| (at, byte))) {
            let mut damaged = uuid;
            damaged[at] = byte;
            runs += (0..20).filter_map(|start| sizes(&damaged[start..], 3)).count();
        }
        assert!(runs > 10_000, "{runs}");
    }
}
