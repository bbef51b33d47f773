//! Estimating where a key lies in a shard whose keys are spread evenly, as hashes and random ids are.
//!
//! Such keys make wide branches, so an insert would wait in turn for the branch, its map, a sibling
//! and a record. But maps and records are both built in key order, and how far a key is through the
//! shard's range tells roughly where its own are. Like any hint, this never changes a result.

use super::{Record, Shard};
use crate::access::Exclusive;
use crate::key::leading_word;
use crate::memory::LINE_WORDS;
use crate::techniques::ESTIMATING;

/// The range is cut into this many equal parts, and a landmark is the first record of each.
const LANDMARKS: usize = 256;
const LANDMARKS_PER_WORD: usize = 4;
/// One more landmark ends the last part.
const LANDMARK_WORDS: usize = (LANDMARKS + 1).div_ceil(LANDMARKS_PER_WORD);
/// A fraction of the range counts in units of 2^-16.
const FRACTION_BITS: u32 = 16;
const SCALE_BITS: u32 = 24;
/// Keys count as evenly spread if this many of them are within `MAX_DRIFT` parts of where they
/// would be, and few parts are empty.
const SAMPLES: usize = 32;
const MAX_DRIFT: usize = LANDMARKS / 24;
const MAX_EMPTY_PARTS: usize = LANDMARKS / 8;
/// Smaller shards are in the cache, or belong to a trie that is.
const MIN_KEYS: usize = 1024;

/// How far a key is through its shard's range.
#[derive(Clone, Copy)]
pub(super) struct Fraction(usize);

impl Fraction {
    #[inline(always)]
    fn of(self, whole: usize) -> usize {
        (self.0 * whole) >> FRACTION_BITS
    }

    /// The part of the range that it falls in, and how far it is through that.
    #[inline(always)]
    fn part(self) -> (usize, Self) {
        (self.of(LANDMARKS), Self(self.0 * LANDMARKS % (1 << FRACTION_BITS)))
    }
}

#[derive(Clone, Copy, Default)]
pub(super) struct Spread {
    /// The first four bytes of the least suffix.
    least: u32,
    /// Turns a distance from `least` into a fraction. Zero if the keys are not spread evenly.
    scale: u32,
    first_map: u16,
    /// The landmarks follow the last map.
    landmarks: u16,
}

impl Spread {
    #[inline(always)]
    fn fraction(&self, suffix: &[u8]) -> Fraction {
        let distance = leading(suffix).saturating_sub(self.least);
        let fraction = (u64::from(distance) * u64::from(self.scale)) >> SCALE_BITS;
        Fraction(fraction.min((1 << FRACTION_BITS) - 1) as usize)
    }
}

#[inline(always)]
fn leading(suffix: &[u8]) -> u32 {
    (leading_word(suffix) >> 32) as u32
}

impl Shard {
    /// Sets up estimates for a new shard, if they would be good and it has room for landmarks.
    pub(super) fn survey(&mut self, records: &[Record], first_map: u16) -> Option<()> {
        let records = Some(records).filter(|records| ESTIMATING && records.len() >= MIN_KEYS)?;
        let [least, most] = [0, records.len() - 1].map(|at| leading(self.suffix(records[at])));
        let scale = (1_u64 << (FRACTION_BITS + SCALE_BITS)) / (u64::from(most - least) + 1);
        let spread = Spread { least, scale: scale.try_into().ok()?, first_map, landmarks: 0 };
        let starts = self.part_starts(records, spread)?;

        let landmarks = self.reserve::<Exclusive>(LANDMARK_WORDS)?;
        let cells = self.block.words::<LANDMARK_WORDS>(landmarks.into());
        for (cell, starts) in cells.iter().zip(starts.chunks(LANDMARKS_PER_WORD)) {
            cell.set(starts.iter().rev().fold(0, |word, &start| word << 16 | u64::from(start)));
        }
        self.spread = Spread { landmarks, ..spread };
        Some(())
    }

    /// Where each part's records start, or `None` if the parts are far from equally full.
    fn part_starts(&self, records: &[Record], spread: Spread) -> Option<Vec<u16>> {
        let part_of = |record| spread.fraction(self.suffix(record)).part().0;
        let is_near =
            |at: usize| part_of(records[at]).abs_diff(at * LANDMARKS / records.len()) < MAX_DRIFT;
        (0..records.len()).step_by(records.len() / SAMPLES).all(is_near).then_some(())?;

        let mut starts = vec![self.sorted_words; LANDMARKS + 1];
        records.iter().rev().for_each(|&record| starts[part_of(record)] = record.0);
        let empty_parts = starts.iter().filter(|&&start| start == self.sorted_words).count();
        (0..LANDMARKS).rev().for_each(|part| starts[part] = starts[part].min(starts[part + 1]));
        (empty_parts < MAX_EMPTY_PARTS).then_some(starts)
    }

    /// How far `suffix` is through the shard's range, if that tells anything.
    #[inline(always)]
    pub(super) fn estimate(&self, suffix: &[u8]) -> Option<Fraction> {
        (self.spread.scale != 0).then(|| self.spread.fraction(suffix))
    }

    /// Starts to fetch the map and the landmark at a fraction of the range.
    #[inline(always)]
    pub(super) fn prefetch_map_at(&self, fraction: Fraction) {
        let [first_map, landmarks] =
            [self.spread.first_map, self.spread.landmarks].map(usize::from);
        let map = first_map + fraction.of(landmarks - first_map);
        self.block.prefetch_word(map.saturating_sub(LINE_WORDS * 3 / 4));
        self.block.prefetch_word(map + LINE_WORDS / 4);
        self.block.prefetch_word(landmarks + fraction.part().0 / LANDMARKS_PER_WORD);
    }

    /// Starts to fetch the records around a fraction of the range.
    #[inline(always)]
    pub(super) fn prefetch_records_at(&self, fraction: Fraction) {
        let word = self.record_word_at(fraction);
        for line in 0..4 {
            self.block.prefetch_word((word + line * LINE_WORDS).saturating_sub(LINE_WORDS * 3 / 2));
        }
    }

    #[inline(always)]
    fn record_word_at(&self, fraction: Fraction) -> usize {
        let landmark = |part: usize| {
            let word = usize::from(self.spread.landmarks) + part / LANDMARKS_PER_WORD;
            let [cell] = self.block.words(word);
            usize::from((cell.get() >> (part % LANDMARKS_PER_WORD * 16)) as u16)
        };
        let (part, within) = fraction.part();
        let (start, end) = (landmark(part), landmark(part + 1));
        start + within.of(end - start)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{Options, RankedTrie};

    /// For each key that has an estimate, how many words that is from its record.
    fn errors(keys: &[Vec<u8>]) -> Vec<usize> {
        let mut trie = RankedTrie::with_options(Options::new().seed(1));
        keys.iter().for_each(|key| _ = trie.insert(key, 0));
        let error = |key: &Vec<u8>| {
            let shard = trie.find(key).unwrap().shard;
            let record = shard.lookup::<Exclusive>(key).filter(|at| at.0 < shard.sorted_words)?;
            let estimate = shard.estimate(shard.strip(key).unwrap())?;
            Some(shard.record_word_at(estimate).abs_diff(record.0.into()))
        };
        keys.iter().filter_map(error).collect()
    }

    #[test]
    fn random_keys_are_near_their_estimates() {
        let mut rng = fastrand::Rng::with_seed(1);
        let keys: Vec<_> = (0..50_000).map(|_| rng.u64(..).to_be_bytes().to_vec()).collect();
        let errors = errors(&keys);
        let near = errors.iter().filter(|&&error| error < 2 * LINE_WORDS).count();
        assert!(errors.len() > keys.len() / 2 && near > errors.len() * 9 / 10);
    }

    #[test]
    fn digits_get_no_estimates() {
        let keys: Vec<_> = (0..50_000).map(|number| format!("{number:08}").into_bytes()).collect();
        assert_eq!(errors(&keys), []);
    }
}
