//! Scores as small offsets from a base.
//!
//! The scores of a run are close together, and whole ones all end in zero bits. So the ordered bits
//! of each are `base + (offset << shift)`, and an offset takes from no bytes to eight.

#[derive(Clone, Copy, Default, Debug)]
pub(super) struct Frame {
    pub(super) base: u64,
    pub(super) shift: u8,
    /// The bytes of an offset.
    pub(super) width: u8,
}

impl Frame {
    /// The narrowest frame for these scores, with its spare offsets split between both ends.
    #[inline]
    pub(super) fn covering(mut scores: impl Iterator<Item = u64>) -> Self {
        let first = scores.next().unwrap_or_default();
        let (low, high, differences) = scores.fold((first, first, 0), |(low, high, all), bits| {
            (low.min(bits), high.max(bits), all | (bits ^ first))
        });
        let shift = (differences.trailing_zeros() % u64::BITS) as u8;
        let span = (high - low) >> shift;
        let tight = Self { base: low, shift, width: 8 - (span.leading_zeros() / 8) as u8 };
        tight.lowered((tight.max_offset() - span) / 2)
    }

    /// A frame as fine and as wide as this one, whose lowest score is `bits`.
    pub(super) fn starting_at(self, bits: u64) -> Self {
        Self { base: bits, ..self }
    }

    /// The same with `bits` as high in it as can be.
    pub(super) fn ending_at(self, bits: u64) -> Self {
        self.starting_at(bits).lowered(self.max_offset())
    }

    fn lowered(self, offsets: u64) -> Self {
        Self { base: self.base - (offsets.min(self.base >> self.shift) << self.shift), ..self }
    }

    #[inline]
    pub(super) fn max_offset(self) -> u64 {
        !u64::MAX.unbounded_shl(8 * u32::from(self.width))
    }

    /// The offset of a score, if the frame has one for it.
    #[inline]
    pub(super) fn offset(self, bits: u64) -> Option<u64> {
        let distance = bits.checked_sub(self.base)?;
        let offset = distance >> self.shift;
        (offset << self.shift == distance && offset <= self.max_offset()).then_some(offset)
    }

    #[inline]
    pub(super) fn score(self, offset: u64) -> u64 {
        self.base + (offset << self.shift)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Score;

    fn width(scores: &[f64]) -> u8 {
        let bits = scores.iter().map(|&score| Score::new(score).unwrap().to_bits());
        let frame = Frame::covering(bits.clone());
        for bits in bits {
            for frame in [frame, frame.starting_at(bits), frame.ending_at(bits)] {
                assert_eq!(frame.offset(bits).map(|offset| frame.score(offset)), Some(bits));
            }
        }
        frame.width
    }

    #[test]
    fn close_scores_take_few_bytes() {
        assert_eq!(width(&[7.0, 7.0]), 0);
        assert_eq!(width(&[1_760_000_000_001.0, 1_760_000_000_200.0]), 1);
        assert_eq!(width(&[1_760_000_000.001, 1_760_000_000.302]), 3);
        assert_eq!(width(&[f64::NEG_INFINITY, 5e-324, f64::INFINITY]), 8);
    }

    #[test]
    fn any_scores_come_back() {
        let mut rng = fastrand::Rng::with_seed(1);
        for _ in 0..20_000 {
            let (first, bits, shift) = (rng.u64(..), rng.u32(..64), rng.u32(..64));
            let near = (0..4).map(|_| f64::from_bits(first ^ rng.u64(..) >> bits << shift));
            assert!(width(&near.filter(|score| !score.is_nan()).collect::<Vec<_>>()) <= 8);
        }
    }
}
