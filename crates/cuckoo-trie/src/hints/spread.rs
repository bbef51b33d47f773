//! Estimating where a key lies in a shard whose keys are spread evenly, as hashes and random ids are.
//!
//! A lookup would wait for a bucket and then a record. Such keys make wide branches, so an insert
//! would wait for the branch, its map, a sibling and a record. But maps and records are both built
//! in key order, and how far a key is through the shard's range tells roughly where its own are.

use crate::key::leading_word;
use crate::memory::LINE_BYTES;
use crate::record::Record;
use crate::records::Records;
use crate::table::Table;
use crate::techniques::ESTIMATING;

/// The range is cut into this many equal parts, and a landmark is the first record of each.
const LANDMARKS: usize = 255;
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
    #[inline]
    fn of(self, whole: usize) -> usize {
        (self.0 * whole) >> FRACTION_BITS
    }

    /// The part of the range that it falls in, and how far it is through that.
    #[inline]
    fn part(self) -> (usize, Self) {
        (self.of(LANDMARKS), Self(self.0 * LANDMARKS % (1 << FRACTION_BITS)))
    }
}

/// A shard's range, by the first four bytes of its suffixes.
#[derive(Clone)]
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

    #[inline]
    fn fraction(&self, suffix: &[u8]) -> Fraction {
        let distance = leading(suffix).saturating_sub(self.least);
        let fraction = (u64::from(distance) * u64::from(self.scale)) >> SCALE_BITS;
        Fraction(fraction.min((1 << FRACTION_BITS) - 1) as usize)
    }
}

#[inline]
fn leading(suffix: &[u8]) -> u32 {
    (leading_word(suffix) >> 32) as u32
}

/// Where in a shard's arena each fraction of its range is.
#[derive(Clone)]
pub(crate) struct Spread {
    extent: Extent,
    /// The cells that the shard was built with.
    cells: u16,
    /// One more landmark ends the last part. Outside the arena they share pages with those of other
    /// shards, and so stay in the TLB.
    landmarks: Box<[u16; LANDMARKS + 1]>,
}

impl Spread {
    pub(crate) const HEAP_BYTES: usize = size_of::<[u16; LANDMARKS + 1]>();

    /// The spread of a new shard's records, whose suffixes have this `start`, if it is even enough for
    /// good estimates.
    pub(crate) fn survey(
        records: &[Record],
        start: impl Fn(usize) -> [u8; 4],
        cells: usize,
    ) -> Option<Self> {
        let len = Some(records.len()).filter(|&len| ESTIMATING && len >= MIN_KEYS)?;
        let extent = Extent::between(&start(0), &start(len - 1))?;
        let part_of = |index| extent.fraction(&start(index)).part().0;
        let is_near = |index: usize| part_of(index).abs_diff(index * LANDMARKS / len) < MAX_DRIFT;
        (0..len).step_by(len / SAMPLES).all(is_near).then_some(())?;

        let end = records[len - 1].0;
        let mut landmarks = Box::new([end; LANDMARKS + 1]);
        (0..len).rev().for_each(|index| landmarks[part_of(index)] = records[index].0);
        let empty_parts = landmarks.iter().filter(|&&record| record == end).count();
        for part in (0..LANDMARKS).rev() {
            landmarks[part] = landmarks[part].min(landmarks[part + 1]);
        }
        (empty_parts < MAX_EMPTY_PARTS).then_some(Self { extent, cells: cells as u16, landmarks })
    }

    /// About where the record of `suffix` is. It need not be the start of any record.
    #[inline]
    pub(crate) fn estimate(&self, suffix: &[u8]) -> Record {
        let (part, within) = self.extent.fraction(suffix).part();
        let (start, end) = (self.landmarks[part], self.landmarks[part + 1]);
        Record(start + within.of((end - start).into()) as u16)
    }

    /// Starts to fetch the map of the branch above `suffix`.
    #[inline]
    pub(crate) fn prefetch_map(&self, table: &Table, suffix: &[u8]) {
        let cell = self.extent.fraction(suffix).of(self.cells.into());
        table.prefetch_cell(cell.saturating_sub(8));
        table.prefetch_cell(cell);
    }

    /// Starts to fetch the records around `suffix`.
    #[inline]
    pub(crate) fn prefetch_records<R: Records>(&self, records: &R, suffix: &[u8]) {
        let first =
            R::offset(self.estimate(suffix)).saturating_sub(LINE_BYTES * (RECORD_LINES / 2));
        (0..RECORD_LINES).for_each(|line| records.arena().prefetch(first + line * LINE_BYTES));
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// For each of the sorted keys, how many records its estimate is off.
    fn errors(keys: &[Vec<u8>]) -> Option<Vec<u16>> {
        let records: Vec<_> = (1..=keys.len() as u16).map(Record).collect();
        let spread = Spread::survey(&records, |index| *keys[index].first_chunk().unwrap(), 0)?;
        Some(
            keys.iter()
                .zip(records)
                .map(|(key, at)| spread.estimate(key).0.abs_diff(at.0))
                .collect(),
        )
    }

    #[test]
    fn random_keys_are_near_their_estimates() {
        let mut rng = fastrand::Rng::with_seed(1);
        let mut keys: Vec<_> = (0..5000).map(|_| rng.u64(..).to_be_bytes().to_vec()).collect();
        keys.sort();
        assert!(errors(&keys).unwrap().iter().filter(|&&error| error < 5).count() > 4500);
    }

    #[test]
    fn digits_get_no_estimates() {
        let keys: Vec<_> = (0..5000).map(|number| format!("{number:04}").into_bytes()).collect();
        assert_eq!(errors(&keys), None);
    }
}
