//! Places in score order.

use crate::bytes::padded_word;
use crate::ranks::shortest_between;
use crate::{Entry, Score, ScoreCut};

/// A score and the first eight bytes of a member, padded with zeros. Entries whose marks differ are
/// in the order of their marks.
#[derive(Clone, Copy, Default, PartialEq, Eq, Debug)]
pub(super) struct Mark {
    pub(super) word: u64,
    pub(super) score: u64,
}

pub(super) const WORD_BYTES: usize = 8;

impl Mark {
    #[inline]
    pub(super) fn new(score: u64, member: &[u8]) -> Self {
        Self { word: padded_word(member).swap_bytes(), score }
    }

    #[inline]
    pub(super) fn of(entry: Entry<'_>) -> Self {
        Self { word: u64::from_be_bytes(entry.key().leading()), score: entry.value() }
    }

    /// Whether the member starts as a decimal number does.
    #[inline]
    pub(super) fn has_only_digits(self) -> bool {
        self.word
            .to_le_bytes()
            .iter()
            .fold(true, |all, &byte| all & (byte.is_ascii_digit() | (byte == 0)))
    }

    /// The mark with its word read as decimal digits, which closes the gaps between those of numbers.
    /// Any other byte ends the number, so marks may come to tie, but never change places. Without this,
    /// increments of ids with tied scores take 9% longer.
    #[inline]
    pub(super) fn as_decimal(self) -> Self {
        let (mut word, mut is_number) = (0, true);
        for byte in self.word.to_be_bytes() {
            let digits_below = byte.saturating_sub(b'0').min(10);
            word = 10 * word + u64::from(digits_below) * u64::from(is_number);
            is_number &= byte.is_ascii_digit();
        }
        Self { word, ..self }
    }

    #[inline]
    pub(super) fn number(self) -> u128 {
        u128::from(self.score) << 64 | u128::from(self.word)
    }
}

/// The place just before a member with a score, whether or not there is one.
#[derive(Clone, Copy)]
pub(crate) struct Target<'a> {
    pub(super) mark: Mark,
    pub(super) member: &'a [u8],
}

impl<'a> Target<'a> {
    #[inline]
    pub(crate) fn new(score: Score, member: &'a [u8]) -> Self {
        Self { mark: Mark::new(score.to_bits(), member), member }
    }

    #[inline]
    pub(super) fn is_after(&self, entry: Entry<'_>) -> bool {
        let order = entry.value().cmp(&self.mark.score);
        order.then_with(|| entry.key().compare(self.member)).is_lt()
    }
}

impl From<ScoreCut> for Target<'_> {
    #[inline]
    fn from(cut: ScoreCut) -> Self {
        let score = match cut {
            ScoreCut::Below(score) => score.to_bits(),
            ScoreCut::Above(score) => score.to_bits() + 1,
        };
        Self { mark: Mark { word: 0, score }, member: &[] }
    }
}

/// A place between two leaves.
#[derive(Clone, Default)]
pub(super) struct Separator {
    pub(super) mark: Mark,
    /// The start of a member, if the mark does not tell all of it.
    pub(super) tiebreak: Option<Box<[u8]>>,
}

impl Separator {
    /// The shortest that is after `last` and not after `first`.
    pub(super) fn between(last: Entry<'_>, first: Entry<'_>) -> Self {
        let score = first.value();
        if last.value() != score {
            return Self { mark: Mark { word: 0, score }, tiebreak: None };
        }
        let start = shortest_between(last, first);
        let is_told = start.len() <= WORD_BYTES && !start.ends_with(&[0]);
        Self { mark: Mark::new(score, &start), tiebreak: (!is_told).then(|| start.into()) }
    }

    /// With its share of the list that it is kept in.
    pub(super) fn heap_bytes(&self) -> usize {
        self.tiebreak.as_ref().map_or(0, |bytes| bytes.len() + 32)
    }
}

#[cfg(test)]
mod tests {
    use super::Mark;

    #[test]
    fn marks_read_as_decimal_keep_their_order() {
        let mut rng = fastrand::Rng::with_seed(1);
        let mut member = || [(); 8].map(|()| b"\0/00189999:\xff"[rng.usize(..12)]);
        let mut marks: Vec<_> = (0..200_000).map(|_| Mark::new(7, &member())).collect();
        marks.sort_by_key(|mark| mark.number());
        assert!(marks.is_sorted_by_key(|mark| mark.as_decimal().number()));
        assert_eq!(Mark::new(7, b"40213").as_decimal(), Mark { word: 40_213_000, score: 7 });
    }
}
