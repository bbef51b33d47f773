//! Runs of random digits, which no table of strings can learn: hex, UUIDs and base64.
//!
//! ```text
//! | code:1 | characters:1 | the digits' bits, lowest first |
//! ```

use std::ops::RangeInclusive;

use crate::key::padded_word;

/// The first of six codes: hex and UUIDs in each case, then base64 in each alphabet.
pub(super) const FIRST_CODE: u8 = 249;
const HEX: u8 = FIRST_CODE;
const UUID: u8 = FIRST_CODE + 2;
const BASE64: u8 = FIRST_CODE + 4;

const MIN_LEN: usize = 16;
const MAX_LEN: usize = 64;
/// A shard's prefix may have taken the start of a UUID, so any long end of one is a run.
const UUID_LENS: RangeInclusive<usize> = 18..=36;
const NIL_UUID: [u8; 36] = *b"00000000-0000-0000-0000-000000000000";
/// Where each four digits of a UUID start.
const UUID_QUARTETS: [usize; 8] = [0, 4, 9, 14, 19, 24, 28, 32];
const BASE64_DIGITS: [&[u8; 64]; 2] = [
    b"ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789-_",
    b"ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/",
];
const NO_DIGIT: u8 = u8::MAX;
const EACH_BYTE: u64 = u64::MAX / 255;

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

/// Spells the nibble in each byte. `case` is 0 for lower and 1 for upper.
#[inline]
fn hex_digits(nibbles: u64, case: u8) -> u64 {
    let letters = (nibbles + 6 * EACH_BYTE) >> 4 & EACH_BYTE;
    nibbles + u64::from(b'0') * EACH_BYTE + letters * u64::from(b'a' - b'9' - 1 - 32 * case)
}

/// The value of eight hex digits, and a word that is zero in each byte that is one.
#[inline]
fn read_hex(word: u64, case: u8) -> (u32, u64) {
    let nibbles = ((word & (15 * EACH_BYTE)) + 9 * (word >> 6 & EACH_BYTE)) & (15 * EACH_BYTE);
    let bytes = (nibbles | nibbles >> 4) & 0x00ff_00ff_00ff_00ff;
    let halves = (bytes | bytes >> 8) & 0x0000_ffff_0000_ffff;
    ((halves | halves >> 16) as u32, hex_digits(nibbles, case) ^ word)
}

#[inline]
fn spell_hex(value: u32, case: u8) -> [u8; 8] {
    let halves = (u64::from(value) | u64::from(value) << 16) & 0x0000_ffff_0000_ffff;
    let bytes = (halves | halves << 8) & 0x00ff_00ff_00ff_00ff;
    hex_digits((bytes | bytes << 4) & (15 * EACH_BYTE), case).to_le_bytes()
}

/// The bytes that the digits of the last `len` characters of a UUID take.
#[inline]
fn uuid_size(len: usize) -> usize {
    (len - ((len - 8) / 5).min(4)).div_ceil(2)
}

/// A run, packed.
pub(super) struct Run {
    /// With room for a whole word at the end.
    bytes: [u8; 2 + MAX_LEN / 4 * 3 + 6],
    size: usize,
}

impl Run {
    pub(super) const MAX_SIZE: usize = size_of::<Self>();

    pub(super) fn new() -> Self {
        Self { bytes: [0; _], size: 0 }
    }

    /// Its codes with padding, and their length without.
    #[inline]
    pub(super) fn codes(&self) -> (&[u8], usize) {
        (&self.bytes, self.size)
    }

    /// Becomes the run that `text` starts with, if there is one, and returns its length in the text.
    #[inline]
    pub(super) fn read(&mut self, text: &[u8], alphabets: Alphabets) -> Option<usize> {
        let start = text.first_chunk::<MIN_LEN>().filter(|_| alphabets.0 != 0)?;
        let some = [0, 5, 10, 15].map(|at| ALPHABETS_OF[usize::from(start[at])]);
        let likely = some.into_iter().fold(alphabets.0, |all, one| all & one);
        if likely == 0 { None } else { self.read_any(text, likely) }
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

    /// These return the code, the characters and the bytes of digits.
    #[inline]
    fn read_hex(&mut self, text: &[u8], case: u8) -> Option<(u8, usize, usize)> {
        let mut len = 0;
        while len < text.len() {
            let (value, strays) = read_hex(padded_word(&text[len..]), case);
            let digits = strays.trailing_zeros() / 8;
            let value = value & ((1_u64 << (4 * digits)) - 1) as u32;
            self.bytes[2 + len / 2..][..4].copy_from_slice(&value.to_le_bytes());
            if strays != 0 {
                len += digits as usize;
                break;
            }
            len += 8;
        }
        if len >= MIN_LEN {
            return Some((HEX + case, len, len.div_ceil(2)));
        }
        let dashes = (0..4).take_while(|dash| text.get(len + 5 * dash) == Some(&b'-')).count();
        let has_shape = dashes >= 2 && len <= if dashes == 4 { 8 } else { 4 };
        self.read_uuid(text.get(..len + 5 * dashes + 8).filter(|_| has_shape)?, case)
    }

    /// `end` has its dashes where the end of a UUID does.
    #[inline]
    fn read_uuid(&mut self, end: &[u8], case: u8) -> Option<(u8, usize, usize)> {
        let (mut whole, mut value, mut strays) = (NIL_UUID, 0, 0);
        whole[NIL_UUID.len() - end.len()..].copy_from_slice(end);
        let quartet = |nth: usize| padded_word(&whole[UUID_QUARTETS[nth]..][..4]);
        for nth in 0..4 {
            let (part, more) = read_hex(quartet(2 * nth) | quartet(2 * nth + 1) << 32, case);
            (value, strays) = (value | u128::from(part) << (32 * nth), strays | more);
        }
        let size = uuid_size(end.len());
        self.bytes[2..18].copy_from_slice(&(value >> (128 - 8 * size)).to_le_bytes());
        (strays == 0).then_some((UUID + case, end.len(), size))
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

/// Room for the text of a run.
pub(super) type Spelling = [u8; MAX_LEN];

/// Takes the rest of a run off `codes`, and returns its text. Fails if there is no such run.
#[inline(never)]
pub(super) fn spell<'a>(code: u8, codes: &mut &[u8], text: &'a mut Spelling) -> Option<&'a [u8]> {
    let (len, variant) = (usize::from(*codes.split_off_first()?), code.checked_sub(HEX)? % 2);
    match code - variant {
        UUID if UUID_LENS.contains(&len) => {
            let bytes = codes.split_off(..uuid_size(len))?;
            let first = u64::from_le_bytes(*bytes.first_chunk()?);
            let first = first.wrapping_shl(128 - 8 * bytes.len() as u32);
            let last = u64::from_le_bytes(*bytes.last_chunk()?);
            text[..NIL_UUID.len()].copy_from_slice(&NIL_UUID);
            for (nth, part) in [first, first >> 32, last, last >> 32].into_iter().enumerate() {
                let digits = spell_hex(part as u32, variant);
                text[UUID_QUARTETS[2 * nth]..][..4].copy_from_slice(&digits[..4]);
                text[UUID_QUARTETS[2 * nth + 1]..][..4].copy_from_slice(&digits[4..]);
            }
            return Some(&text[NIL_UUID.len() - len..NIL_UUID.len()]);
        }
        _ if !(MIN_LEN..=MAX_LEN).contains(&len) => return None,
        HEX => {
            let bytes = codes.split_off(..len.div_ceil(2))?;
            for (digits, value) in text.as_chunks_mut().0.iter_mut().zip(bytes.as_chunks().0) {
                *digits = spell_hex(u32::from_le_bytes(*value), variant);
            }
            if bytes.len() % 4 != 0 {
                let last = spell_hex(u32::from_le_bytes(*bytes.last_chunk()?), variant);
                text[2 * bytes.len() - 8..][..8].copy_from_slice(&last);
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
        let mut run = Run::new();
        let len = run.read(text, Alphabets(alphabets))?;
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
