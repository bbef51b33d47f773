//! Scores.

use std::cmp::Ordering;

const SIGN: u64 = 1 << 63;

/// A float that is not NaN and not negative zero, and so is totally ordered.
#[derive(Clone, Copy, Default, PartialEq, Debug)]
pub struct Score(f64);

impl Score {
    pub const ZERO: Self = Self(0.0);
    pub const ONE: Self = Self(1.0);
    pub const LOWEST: Self = Self(f64::NEG_INFINITY);
    pub const HIGHEST: Self = Self(f64::INFINITY);

    #[inline]
    pub fn new(value: f64) -> Option<Self> {
        // Adding zero turns -0 into 0.
        (!value.is_nan()).then_some(Self(value + 0.0))
    }

    #[inline]
    pub fn get(self) -> f64 {
        self.0
    }

    /// A number that orders as the score does. Whole scores keep the zeros at their low end.
    #[inline]
    pub(super) fn to_bits(self) -> u64 {
        if self.0 < 0.0 { self.0.to_bits().wrapping_neg() } else { self.0.to_bits() | SIGN }
    }

    /// Only for bits that came from `to_bits`.
    #[inline]
    pub(super) fn from_bits(bits: u64) -> Self {
        Self(f64::from_bits(if bits < SIGN { bits.wrapping_neg() } else { bits ^ SIGN }))
    }
}

impl Eq for Score {}

impl Ord for Score {
    #[inline]
    fn cmp(&self, other: &Self) -> Ordering {
        (self.0 > other.0).cmp(&(self.0 < other.0))
    }
}

impl PartialOrd for Score {
    #[inline]
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }

    #[inline]
    fn lt(&self, other: &Self) -> bool {
        self.0 < other.0
    }

    #[inline]
    fn le(&self, other: &Self) -> bool {
        self.0 <= other.0
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn bits_come_back_and_keep_the_order() {
        let mut rng = fastrand::Rng::with_seed(1);
        let edges = [f64::INFINITY, f64::MAX, 1.0, f64::MIN_POSITIVE, 5e-324, 0.0];
        let floats = (0..10_000)
            .map(|_| f64::from_bits(rng.u64(..)))
            .chain(edges)
            .chain(edges.map(|edge| -edge));
        let mut scores: Vec<_> = floats.filter_map(Score::new).collect();
        scores.sort();
        assert!(scores.iter().map(|score| score.to_bits()).is_sorted());
        assert!(
            scores
                .iter()
                .all(|score| Score::from_bits(score.to_bits()).0.to_bits() == score.0.to_bits())
        );
    }
}
