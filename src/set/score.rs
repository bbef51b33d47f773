//! Scores.

use std::cmp::Ordering;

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

    #[inline]
    pub(super) fn to_bits(self) -> u64 {
        self.0.to_bits()
    }

    /// Only for bits that came from `to_bits`.
    #[inline]
    pub(super) fn from_bits(bits: u64) -> Self {
        Self(f64::from_bits(bits))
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
