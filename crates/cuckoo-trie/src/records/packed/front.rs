//! The fields of a packed record that come before its key.
//!
//! ```text
//! | next:2 | previous:2 | form:2 | tag:0 or 4 | value:0 or 2 to 8 | more:0 or 2 | key ... |
//!
//! form   | value's shift:3 | value's width:3 | packed:1 | key's bytes:9 |
//! more   | long:1 | the key's bytes if the form cannot hold them, or the long key's number:15 |
//! ```
//!
//! A value is stored as its signed distance from the shard's base, without the zero bytes at its low
//! end. Floats that are whole numbers or times have many of those.

use crate::record::Record;

pub(super) const FORM: usize = 4;
pub(super) const TAG: usize = 6;
pub(super) const MAX_FRONT: usize = 20;

const HAS_MORE: u16 = (1 << 9) - 1;
const PACKED: u16 = 1 << 9;
const WIDTH_SHIFT: u32 = 10;
const SHIFT_SHIFT: u32 = 13;
const LONG: u16 = 1 << 15;

/// What a record has for a key.
#[derive(Clone, Copy)]
pub(super) enum Body {
    Inline { len: usize, is_packed: bool },
    Long(u16),
}

/// A value's distance from the base, as it is stored.
#[derive(Clone, Copy)]
pub(super) struct Distance {
    digits: u64,
    shift: u32,
    width: usize,
}

impl Distance {
    #[inline]
    pub(super) fn between(base: u64, value: u64) -> Self {
        let distance = value.wrapping_sub(base) as i64;
        let shift = distance.trailing_zeros() / 8 % 8;
        let digits = distance >> (8 * shift);
        let width = ((72 - (digits ^ digits >> 63).leading_zeros()) as usize / 8).max(2);
        Self { digits: digits as u64, shift, width: if distance == 0 { 0 } else { width } }
    }

    /// The same in `width` bytes, if it fits.
    #[inline]
    pub(super) fn widened(self, width: usize) -> Option<Self> {
        (self.width <= width).then_some(Self { width, ..self })
    }

    /// The same for a record that had `width` bytes. Times soon need four again, and the places of
    /// narrower records would be of no use to them.
    #[inline]
    pub(super) fn keeping(self, width: usize) -> Self {
        Self { width: if self.width > 0 { self.width.max(width.min(4)) } else { 0 }, ..self }
    }

    /// The same in two bytes more, if a value can have so many.
    #[inline]
    pub(super) fn padded(self) -> Option<Self> {
        (self.width <= 6).then_some(Self { width: self.width + 2, ..self })
    }

    #[inline]
    pub(super) fn bytes(self) -> [u8; 8] {
        self.digits.to_le_bytes()
    }
}

#[derive(Clone, Copy)]
pub(super) struct Form(pub(super) u16);

impl Form {
    /// The bytes of the value.
    #[inline]
    pub(super) fn width(self) -> usize {
        let code = usize::from(self.0 >> WIDTH_SHIFT & 7);
        code + usize::from(code != 0)
    }

    #[inline]
    pub(super) fn with_distance(self, distance: Distance) -> Self {
        let fields = (distance.shift as u16) << 3 | distance.width.saturating_sub(1) as u16;
        Self(self.0 & (PACKED | HAS_MORE) | fields << WIDTH_SHIFT)
    }

    /// The value, from the eight bytes that end with it.
    #[inline]
    pub(super) fn value(self, base: u64, ending: [u8; 8]) -> u64 {
        let digits =
            i64::from_le_bytes(ending).checked_shr(64 - 8 * self.width() as u32).unwrap_or(0);
        base.wrapping_add((digits as u64) << (8 * (self.0 >> SHIFT_SHIFT)))
    }

    /// The key, and how many bytes come between the value and it. `more` reads two from there.
    #[inline]
    pub(super) fn body(self, more: impl FnOnce() -> [u8; 2]) -> (Body, usize) {
        let inline = |len: u16| Body::Inline { len: len.into(), is_packed: self.0 & PACKED != 0 };
        if self.0 & HAS_MORE != HAS_MORE {
            return (inline(self.0 & HAS_MORE), 0);
        }
        let more = u16::from_le_bytes(more());
        (if more & LONG == 0 { inline(more) } else { Body::Long(more & !LONG) }, 2)
    }
}

/// The start of a record, ready to be written, with its links and tag zero.
pub(super) struct Front {
    bytes: [u8; MAX_FRONT + 4],
    len: usize,
    size: usize,
}

impl Front {
    /// `value_at` is the offset of the value, which tells whether there is a tag.
    #[inline]
    pub(super) fn new(value_at: usize, mut distance: Distance, body: Body) -> Self {
        let (form, more, key_len) = match body {
            Body::Inline { len, is_packed } => {
                let form = (len as u16).min(HAS_MORE) | if is_packed { PACKED } else { 0 };
                (form, (len >= HAS_MORE.into()).then_some(len as u16), len)
            }
            Body::Long(number) => (HAS_MORE, Some(LONG | number), 0),
        };
        // A byte that would be padding gives the value room to change.
        distance.width +=
            usize::from((distance.width + key_len) % 2 == 1 && (1..8).contains(&distance.width));
        let (mut bytes, more_at) = ([0; MAX_FRONT + 4], value_at + distance.width);
        bytes[FORM..TAG].copy_from_slice(&Form(form).with_distance(distance).0.to_le_bytes());
        bytes[value_at..value_at + 8].copy_from_slice(&distance.bytes());
        bytes[more_at..more_at + 2].copy_from_slice(&more.unwrap_or(0).to_le_bytes());
        let len = more_at + 2 * usize::from(more.is_some());
        Self { bytes, len, size: (len + key_len).next_multiple_of(2) }
    }

    #[inline]
    pub(super) fn bytes(&self) -> &[u8] {
        &self.bytes[..self.len]
    }

    #[inline]
    pub(super) fn padded(&self) -> &[u8] {
        &self.bytes
    }

    /// Sets the next record and the previous, and the tag if there is room for one.
    #[inline]
    pub(super) fn place(&mut self, [next, previous]: [Record; 2], tag: Option<u32>) {
        self.bytes[..2].copy_from_slice(&next.0.to_ne_bytes());
        self.bytes[2..FORM].copy_from_slice(&previous.0.to_ne_bytes());
        if let Some(tag) = tag {
            self.bytes[TAG..TAG + 4].copy_from_slice(&tag.to_le_bytes());
        }
    }

    /// The size of the whole record.
    #[inline]
    pub(super) fn size(&self) -> usize {
        self.size
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn stored(base: u64, value: u64, key_len: usize) -> (u64, usize) {
        let body = Body::Inline { len: key_len, is_packed: false };
        let front = Front::new(TAG, Distance::between(base, value), body);
        let form = Form(u16::from_le_bytes([front.bytes[FORM], front.bytes[FORM + 1]]));
        let padded = [&[0xa5; 8][..], front.bytes()].concat();
        (form.value(base, padded[TAG + form.width()..][..8].try_into().unwrap()), form.width())
    }

    #[test]
    fn every_value_keeps_every_bit() {
        let mut rng = fastrand::Rng::with_seed(1);
        for _ in 0..200_000 {
            let base = rng.u64(..);
            let distance = (rng.i64(..) >> rng.u32(..64) << rng.u32(..64)) as u64;
            let value = base.wrapping_add(distance);
            assert_eq!(stored(base, value, rng.usize(..600)).0, value);
        }
    }

    #[test]
    fn equal_values_points_and_times_take_few_bytes() {
        let width = |base: f64, value: f64| stored(base.to_bits(), value.to_bits(), 0).1;
        assert_eq!([width(0.1, 0.1), width(3.0, 17.0), width(3.0, 900_000.0)], [0, 2, 4]);
        assert_eq!(width(1.8e12, 1.8e12 + 86_400_001.0), 4);
    }
}
