//! Estimating where a key lies in a shard whose keys are spread evenly, as hashes and random ids are.
//!
//! A lookup would wait for a bucket and then a record. Such keys make wide branches, so an insert
//! would wait for the branch, its map, a sibling and a record. But maps and records are both built
//! in key order, and how far a key is through the shard's range tells roughly where its own are.
//! Like any hint, this never changes a result.

use std::ops::Range;

use super::{Record, Shard};
use crate::key::leading_word;
use crate::memory::LINE_WORDS;
use crate::techniques::ESTIMATING;

/// The range is cut into this many equal parts, and a landmark is the first record of each.
const LANDMARKS: usize = 256;
/// A fraction of the range counts in units of 2^-16.
const FRACTION_BITS: u32 = 16;
const SCALE_BITS: u32 = 24;
/// Keys count as evenly spread if this many of them are within `MAX_DRIFT` parts of where they
/// would be, and few parts are empty.
const SAMPLES: usize = 32;
const MAX_DRIFT: usize = LANDMARKS / 24;
const MAX_EMPTY_PARTS: usize = LANDMARKS / 8;
const RECORD_LINES: usize = 5;
/// Smaller shards are in the cache, or belong to a trie that is.
const MIN_KEYS: usize = 1024;

/// How far a key is through its shard's range.
#[derive(Clone, Copy)]
struct Fraction(usize);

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

/// A shard's range, by the first four bytes of its suffixes.
struct Extent {
    least: u32,
    /// Turns a distance from `least` into a fraction.
    scale: u32,
}

impl Extent {
    fn between(least: &[u8], most: &[u8]) -> Option<Self> {
        let (least, most) = (leading(least), leading(most));
        let scale = (1_u64 << (FRACTION_BITS + SCALE_BITS)) / (u64::from(most - least) + 1);
        Some(Self { least, scale: scale.try_into().ok()? })
    }

    #[inline(always)]
    fn fraction(&self, suffix: &[u8]) -> Fraction {
        let distance = leading(suffix).saturating_sub(self.least);
        let fraction = (u64::from(distance) * u64::from(self.scale)) >> SCALE_BITS;
        Fraction(fraction.min((1 << FRACTION_BITS) - 1) as usize)
    }
}

/// Where in a shard's arena each fraction of its range is.
pub(super) struct Spread {
    extent: Extent,
    /// The words of the maps that the shard was built with.
    maps: Range<u16>,
    /// One more landmark ends the last part. Outside the arena they share pages with those of other
    /// shards, and so stay in the TLB.
    landmarks: Box<[u16; LANDMARKS + 1]>,
}

impl Spread {
    pub(super) const HEAP_BYTES: usize = size_of::<[u16; LANDMARKS + 1]>();

    #[inline(always)]
    pub(super) fn record_word(&self, suffix: &[u8]) -> usize {
        let (part, within) = self.extent.fraction(suffix).part();
        let (start, end) = (self.landmarks[part], self.landmarks[part + 1]);
        usize::from(start) + within.of((end - start).into())
    }
}

#[inline(always)]
fn leading(suffix: &[u8]) -> u32 {
    (leading_word(suffix) >> 32) as u32
}

impl Shard {
    /// The spread of a new shard's records, if it is even enough for good estimates.
    pub(super) fn survey(&self, records: &[Record], maps: Range<u16>) -> Option<Spread> {
        let records = Some(records).filter(|records| ESTIMATING && records.len() >= MIN_KEYS)?;
        let extent = Extent::between(self.suffix(records[0]), self.suffix(*records.last()?))?;
        let part_of = |record| extent.fraction(self.suffix(record)).part().0;
        let is_near =
            |at: usize| part_of(records[at]).abs_diff(at * LANDMARKS / records.len()) < MAX_DRIFT;
        (0..records.len()).step_by(records.len() / SAMPLES).all(is_near).then_some(())?;

        let mut landmarks = Box::new([self.sorted_words; LANDMARKS + 1]);
        records.iter().rev().for_each(|&record| landmarks[part_of(record)] = record.0);
        let empty_parts = landmarks.iter().filter(|&&word| word == self.sorted_words).count();
        for part in (0..LANDMARKS).rev() {
            landmarks[part] = landmarks[part].min(landmarks[part + 1]);
        }
        (empty_parts < MAX_EMPTY_PARTS).then_some(Spread { extent, maps, landmarks })
    }

    /// Starts to fetch the map of the branch above `suffix`.
    #[inline(always)]
    pub(super) fn prefetch_estimated_map(&self, spread: &Spread, suffix: &[u8]) {
        let map =
            usize::from(spread.maps.start) + spread.extent.fraction(suffix).of(spread.maps.len());
        self.block.prefetch_word(map.saturating_sub(LINE_WORDS * 3 / 4));
        self.block.prefetch_word(map + LINE_WORDS / 4);
    }

    /// Starts to fetch the records around `suffix`.
    #[inline(always)]
    pub(super) fn prefetch_estimated_records(&self, spread: &Spread, suffix: &[u8]) {
        let first = spread.record_word(suffix).saturating_sub(LINE_WORDS * (RECORD_LINES - 1) / 2);
        (0..RECORD_LINES).for_each(|line| self.block.prefetch_word(first + line * LINE_WORDS));
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::access::Exclusive;
    use crate::{Options, RankedTrie};

    /// For each key that has an estimate, how many words that is from its record.
    fn errors(keys: &[Vec<u8>]) -> Vec<usize> {
        let mut trie = RankedTrie::with_options(Options::new().seed(1));
        keys.iter().for_each(|key| _ = trie.insert(key, 0));
        let error = |key: &Vec<u8>| {
            let shard = trie.find(key).unwrap().shard;
            let record = shard.lookup::<Exclusive>(key).filter(|at| at.0 < shard.sorted_words)?;
            let estimate = shard.spread.as_ref()?.record_word(shard.strip(key).unwrap());
            Some(estimate.abs_diff(record.0.into()))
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
