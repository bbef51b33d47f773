//! Estimating where a key lies in a shard whose keys are spread evenly, as hashes, UUIDs, random ids
//! and counters are.
//!
//! A lookup would wait for a bucket and then a record, and a write for the records beside that too.
//! But records are built in key order, so how far a key is through the shard's range tells roughly
//! where its own is, and that is fetched beside the bucket. Without this, the library's lookups of
//! UUIDs take 25% longer.

use super::radix::Radix;
use crate::key::padded_word;
use crate::memory::LINE_BYTES;
use crate::record::Record;
use crate::records::Records;

/// The range is cut into this many equal parts, with a landmark at each end of each.
const PARTS: usize = 63;
/// A fraction of the range counts in units of 2^-16.
const FRACTION_BITS: u32 = 16;
const SCALE_BITS: u32 = 24;
/// Keys count as evenly spread if the ends of this many equal runs of them are all within `MAX_DRIFT`
/// of where they would be.
const SAMPLED_RUNS: usize = 16;
const MAX_DRIFT: usize = (1 << FRACTION_BITS) / 10;
/// Landmarks are worked out from one key in this many, since each may have to be unpacked.
const STRIDE: usize = 8;
const RECORD_LINES: usize = 5;
/// Smaller shards are in the cache, or belong to a trie that is.
const MIN_KEYS: usize = 512;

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
        (self.of(PARTS), Self(self.0 * PARTS % (1 << FRACTION_BITS)))
    }
}

/// A shard's range. Suffixes are given by their first eight bytes, as a little-endian word.
#[derive(Clone)]
struct Extent {
    radix: Radix,
    least: u32,
    /// Turns a distance from `least` into a fraction.
    scale: u32,
}

impl Extent {
    /// The one in which these suffixes, taken at equal distances, are spread most evenly.
    fn fitted_to(samples: &[u64; SAMPLED_RUNS + 1]) -> Option<Self> {
        let with_drift = |radix: Radix| {
            let least = radix.read(samples[0]);
            let span = u64::from(radix.read(samples[SAMPLED_RUNS]).checked_sub(least)?) + 1;
            let scale = ((1 << (FRACTION_BITS + SCALE_BITS)) / span).try_into().ok()?;
            let extent = Self { radix, least, scale };
            let drifts = samples.iter().enumerate().map(|(nth, &word)| {
                extent.fraction(word).0.abs_diff((nth << FRACTION_BITS) / SAMPLED_RUNS)
            });
            drifts.max().filter(|&drift| drift < MAX_DRIFT).map(|drift| (drift, extent))
        };
        let best = Radix::ALL.into_iter().filter_map(with_drift).min_by_key(|&(drift, _)| drift);
        best.map(|(_, extent)| extent)
    }

    #[inline]
    fn fraction(&self, word: u64) -> Fraction {
        let distance = self.radix.read(word).saturating_sub(self.least);
        let fraction = (u64::from(distance) * u64::from(self.scale)) >> SCALE_BITS;
        Fraction(fraction.min((1 << FRACTION_BITS) - 1) as usize)
    }
}

/// Where in a shard's arena each fraction of its range is. It lies in the shard's header, so that an
/// estimate waits for no further read.
#[derive(Clone)]
#[repr(C)]
pub(crate) struct Landmarks {
    extent: Extent,
    /// How many more keys may arrive before they outnumber those that it was built with.
    inserts_left: u16,
    /// They ascend.
    landmarks: [u16; PARTS + 1],
}

impl Landmarks {
    /// The spread of a new shard's records, whose suffixes have this `start`, if it is even enough for
    /// good estimates.
    pub(crate) fn survey(records: &[Record], start: impl Fn(usize) -> [u8; 8]) -> Option<Self> {
        let last = Some(records.len()).filter(|&len| len >= MIN_KEYS)? - 1;
        let word = |index: usize| u64::from_le_bytes(start(index));
        let extent =
            Extent::fitted_to(&std::array::from_fn(|nth| word(nth * last / SAMPLED_RUNS)))?;

        // Each landmark is on the line between the keys that were read on either side of it.
        let (mut landmarks, mut part) = ([records[last].0; PARTS + 1], 0);
        let (mut from, mut first) = (0, usize::from(records[0].0));
        for index in (STRIDE..last).step_by(STRIDE).chain([last]) {
            let (to, end) = (extent.fraction(word(index)).0 * PARTS, usize::from(records[index].0));
            while part << FRACTION_BITS < to {
                let beyond = ((part << FRACTION_BITS) - from) * (end - first) / (to - from);
                (landmarks[part], part) = ((first + beyond) as u16, part + 1);
            }
            (from, first) = (to.max(from), end);
        }
        Some(Self { extent, inserts_left: last as u16, landmarks })
    }

    /// Takes note of a new record, which lies out of order. Returns whether estimates are now wrong
    /// more often than not, as they soon are in a queue.
    #[inline]
    pub(crate) fn is_outdated_by_insert(&mut self) -> bool {
        self.inserts_left = self.inserts_left.saturating_sub(1);
        self.inserts_left == 0
    }

    /// About where the record of `suffix` is. It need not be the start of any record.
    #[inline]
    pub(crate) fn estimate(&self, suffix: &[u8]) -> Record {
        let (part, within) = self.extent.fraction(padded_word(suffix)).part();
        let (start, end) = (self.landmarks[part], self.landmarks[part + 1]);
        Record(start + within.of((end - start).into()) as u16)
    }

    /// Whether the keys are decimal or hex digits.
    #[inline]
    pub(crate) fn are_digits(&self) -> bool {
        self.extent.radix != Radix::Bytes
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

    /// The keys in order, and their spread if each has a record of one unit.
    fn surveyed(keys: impl Iterator<Item = Vec<u8>>) -> (Vec<Vec<u8>>, Option<Landmarks>) {
        let keys = Vec::from_iter(std::collections::BTreeSet::from_iter(keys));
        let records: Vec<_> = (0..keys.len() as u16).map(Record).collect();
        let spread = Landmarks::survey(&records, |index| padded_word(&keys[index]).to_le_bytes());
        (keys, spread)
    }

    #[test]
    fn random_bytes_and_digits_are_near_their_estimates() {
        let mut rng = fastrand::Rng::with_seed(1);
        let kinds: [fn(u64) -> Vec<u8>; 5] = [
            |number| number.to_be_bytes().into(),
            |number| format!("{:06x}-4{:03x}", number >> 40, number % 4096).into(),
            |number| format!("{number:016X}").into(),
            |number| (number % 1_000_000).to_string().into(),
            |number| format!("{:07}", 999_000 + number % 2500).into(),
        ];
        for (kind, key) in kinds.into_iter().enumerate() {
            let (keys, spread) = surveyed((0..1500).map(|_| key(rng.u64(..))));
            let spread = spread.unwrap();
            let near =
                keys.iter().zip(0..).filter(|&(key, at)| spread.estimate(key).0.abs_diff(at) < 5);
            assert!(near.count() > keys.len() * 9 / 10, "kind {kind}");
            assert_eq!(spread.are_digits(), kind != 0);
        }
    }

    #[test]
    fn skewed_keys_get_no_estimates() {
        let squares = (0..2000_u32).map(|number| format!("{:08}", number * number).into());
        assert!(surveyed(squares).1.is_none());
    }

    #[test]
    fn any_key_gets_an_estimate_in_the_arena_whatever_lies_between_the_samples() {
        let mut rng = fastrand::Rng::with_seed(2);
        for _ in 0..20 {
            let mut key = || {
                let digits = format!("{:08}", rng.u32(..100_000_000)).into_bytes();
                let at = if rng.u8(..50) == 0 { rng.usize(1..8) } else { rng.usize(4..8) };
                [&digits[..at], &[rng.u8(..)], &digits[at..]].concat()
            };
            let (keys, spread) = surveyed((0..1000).map(|_| key()));
            let spread = spread.unwrap();
            assert!(spread.landmarks.is_sorted());
            for key in keys.iter().chain(&[vec![], vec![u8::MAX; 9]]) {
                assert!(usize::from(spread.estimate(key).0) < keys.len());
            }
        }
    }
}
