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

impl Body {
    /// The bytes that it takes in the arena.
    #[inline]
    pub(super) fn len(self) -> usize {
        if let Self::Inline { len, .. } = self { len } else { 0 }
    }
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

    /// This distance stored in `width` bytes, if it fits.
    #[inline]
    pub(super) fn widened(self, width: usize) -> Option<Self> {
        (self.width <= width).then_some(Self { width, ..self })
    }

    /// This distance in a record whose value had `width` bytes, of which it keeps up to four. As times
    /// move away from the base they need four again, and could not reuse the holes of narrower records.
    #[inline]
    pub(super) fn keeping(self, width: usize) -> Self {
        Self { width: if self.width > 0 { self.width.max(width.min(4)) } else { 0 }, ..self }
    }

    /// This distance stored in two bytes more, if a value can have so many.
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
        debug_assert!(distance.shift < 8 && matches!(distance.width, 0 | 2..=8));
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

/// All that comes before a record's key, ready to be written. The fields are kept as one number, so
/// that they are put together in registers.
pub(in crate::records) struct Front {
    /// All after the links, with the tag zero.
    fields: u128,
    len: usize,
    body: Body,
}

impl Front {
    /// `value_at` is the offset of the value, which tells whether there is a tag.
    #[inline]
    pub(super) fn new(value_at: usize, mut distance: Distance, body: Body) -> Self {
        debug_assert!(value_at == TAG || value_at == TAG + 4);
        debug_assert!(match body {
            Body::Inline { len, .. } => len < LONG.into(),
            Body::Long(number) => number < LONG,
        });
        // A byte that would be padding gives the value room to change.
        distance.width +=
            usize::from((distance.width + body.len()) % 2 == 1 && (1..8).contains(&distance.width));
        let digits = u128::from(distance.digits) << if value_at == TAG { 16 } else { 48 };
        let with_form = |form| Self {
            fields: digits | u128::from(Form(form).with_distance(distance).0),
            len: value_at + distance.width,
            body,
        };
        let flag = |is_packed| if is_packed { PACKED } else { 0 };
        match body {
            Body::Inline { len, is_packed } if len < HAS_MORE.into() => {
                with_form(len as u16 | flag(is_packed))
            }
            Body::Inline { len, is_packed } => {
                with_form(HAS_MORE | flag(is_packed)).with_more(len as u16)
            }
            Body::Long(number) => with_form(HAS_MORE).with_more(LONG | number),
        }
    }

    #[cold]
    #[inline]
    fn with_more(self, more: u16) -> Self {
        let shift = 8 * (self.len - FORM);
        let fields = self.fields & ((1 << shift) - 1) | u128::from(more) << shift;
        Self { fields, len: self.len + 2, ..self }
    }

    #[inline]
    pub(super) fn body(&self) -> Body {
        self.body
    }

    /// All after the links, and then padding. The tag is zero unless there is room for one.
    #[inline]
    pub(super) fn tagged(&self, tag: u32) -> [u8; MAX_FRONT - FORM] {
        (self.fields | u128::from(tag) << (8 * (TAG - FORM))).to_le_bytes()
    }

    /// The offset of the key.
    #[inline]
    pub(super) fn len(&self) -> usize {
        self.len
    }

    /// The size of the whole record.
    #[inline]
    pub(super) fn size(&self) -> usize {
        (self.len + self.body.len()).next_multiple_of(2)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn stored(base: u64, value: u64, key_len: usize) -> (u64, usize) {
        let body = Body::Inline { len: key_len, is_packed: false };
        let front = Front::new(TAG, Distance::between(base, value), body);
        let form = Form(front.fields as u16);
        let padded = [&[0xa5; 8 + FORM][..], &front.tagged(0)].concat();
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
