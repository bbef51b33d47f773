//! The members and scores that benchmarks run on.

mod scores;
mod text;
mod words;

use std::fmt;
use std::hash::BuildHasher;
use std::path::PathBuf;
use std::str::FromStr;

use anyhow::{Result, bail, ensure};
use fastrand::Rng;

use crate::key_file;
use crate::keys::Keys;
pub use scores::{Clock, Scores};
pub use text::uuid;
use words::Vocabulary;

#[derive(Clone, PartialEq, Debug)]
pub enum Dataset {
    Words,
    Emails,
    Urls,
    Ids,
    Uuids,
    Jobs,
    Tasks,
    Composite,
    Hashes,
    Tokens,
    Cyrillic,
    Chinese,
    Random8,
    Random16,
    Random32,
    Counters,
    Ycsb,
    WordPairs,
    File(PathBuf),
    /// Each line is a member, a blank and a score.
    ScoredFile(PathBuf),
}

/// Each data set with its name, its usual size and its scores.
const NAMED: [(Dataset, &str, usize, Scores); 18] = [
    (Dataset::Words, "words", 663_473, Scores::Equal),
    (Dataset::Emails, "emails", 1_000_000, Scores::Equal),
    (Dataset::Urls, "urls", 1_000_000, Scores::Equal),
    (Dataset::Ids, "ids", 1_000_000, Scores::Points),
    (Dataset::Uuids, "uuids", 1_000_000, Scores::Times),
    (Dataset::Jobs, "jobs", 300_000, Scores::Times),
    (Dataset::Tasks, "tasks", 1_000_000, Scores::Seconds),
    (Dataset::Composite, "composite", 300_000, Scores::Equal),
    (Dataset::Hashes, "hashes", 300_000, Scores::Times),
    (Dataset::Tokens, "tokens", 300_000, Scores::Times),
    (Dataset::Cyrillic, "cyrillic", 300_000, Scores::Points),
    (Dataset::Chinese, "chinese", 300_000, Scores::Points),
    (Dataset::Random8, "random8", 1_000_000, Scores::Equal),
    (Dataset::Random16, "random16", 1_000_000, Scores::Equal),
    (Dataset::Random32, "random32", 300_000, Scores::Fractions),
    (Dataset::Counters, "counters", 4_000_000, Scores::Equal),
    (Dataset::Ycsb, "ycsb", 4_000_000, Scores::Equal),
    (Dataset::WordPairs, "word-pairs", 1_000_000, Scores::Equal),
];

impl FromStr for Dataset {
    type Err = anyhow::Error;

    fn from_str(text: &str) -> Result<Self> {
        if let Some(path) = text.strip_prefix("file:") {
            return Ok(Self::File(path.into()));
        } else if let Some(path) = text.strip_prefix("scored:") {
            return Ok(Self::ScoredFile(path.into()));
        }
        match NAMED.into_iter().find(|(_, name, ..)| *name == text) {
            Some((dataset, ..)) => Ok(dataset),
            None => bail!(
                "expected file:PATH, scored:PATH or one of {}",
                NAMED.map(|row| row.1).join(", ")
            ),
        }
    }
}

impl fmt::Display for Dataset {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::File(path) => write!(f, "file:{}", path.display()),
            Self::ScoredFile(path) => path.file_stem().unwrap_or_default().display().fmt(f),
            _ => f.write_str(self.row().map_or("", |(_, name, ..)| name)),
        }
    }
}

/// Distinct members in their order of arrival, each with its score as text.
pub struct Members {
    names: Keys,
    scores: Keys,
}

impl Members {
    pub fn new(names: Keys, scores: Scores) -> Self {
        Self { scores: scores.generate(names.len()), names }
    }

    pub fn len(&self) -> usize {
        self.names.len()
    }

    pub fn name(&self, index: usize) -> &[u8] {
        self.names.get(index)
    }

    pub fn score(&self, index: usize) -> &[u8] {
        self.scores.get(index)
    }

    pub fn score_value(&self, index: usize) -> f64 {
        String::from_utf8_lossy(self.score(index)).parse().expect("scores are numbers")
    }

    /// Orders members as a sorted set does. No score is negative, so their bits are in order.
    pub fn sort_key(&self, index: usize) -> (u64, &[u8]) {
        (self.score_value(index).to_bits(), self.name(index))
    }
}

impl Dataset {
    /// What applications store.
    pub const SHAPES: [Self; 6] =
        [Self::Words, Self::Emails, Self::Urls, Self::Ids, Self::Uuids, Self::Jobs];

    fn row(&self) -> Option<(Self, &'static str, usize, Scores)> {
        NAMED.into_iter().find(|(dataset, ..)| dataset == self)
    }

    pub fn usual_size(&self) -> usize {
        self.row().map_or(5_000_000, |(_, _, size, _)| size)
    }

    pub fn scores(&self) -> Scores {
        match self {
            Self::ScoredFile(_) => Scores::Random,
            _ => self.row().map_or(Scores::Equal, |(.., scores)| scores),
        }
    }

    pub fn members(&self, count: usize) -> Result<Members> {
        let Self::ScoredFile(path) = self else {
            return Ok(Members::new(self.keys(count)?, self.scores()));
        };
        let (names, scores) = key_file::read_scored(path)?;
        ensure!(names.len() > 0, "{} has no members", path.display());
        Ok(Members { names: sample(&names, count), scores: sample(&scores, count) })
    }

    /// Distinct keys in random order, the same on every call. The word list or a file may have
    /// fewer than `count`.
    pub fn keys(&self, count: usize) -> Result<Keys> {
        let of_words = |write: fn(&Vocabulary, &mut Rng, &mut Vec<u8>)| {
            Vocabulary::shared().map(|words| distinct(count, |rng, key| write(words, rng, key)))
        };
        Ok(match self {
            Self::Words => sample(words::list()?, count),
            Self::Emails => of_words(text::email)?,
            Self::Urls => of_words(text::url)?,
            Self::Ids => distinct(count, text::id),
            Self::Uuids | Self::Tasks => distinct(count, |rng, key| key.extend(uuid(rng))),
            Self::Jobs => {
                let (words, mut clock) = (Vocabulary::shared()?, Clock::new());
                distinct(count, |rng, key| text::job(words, clock.advance(), rng, key))
            }
            Self::Composite => distinct(count, text::composite_key),
            Self::Hashes => distinct(count, text::sha256),
            Self::Tokens => distinct(count, text::token),
            Self::Cyrillic => of_words(text::cyrillic_phrase)?,
            Self::Chinese => distinct(count, text::chinese_phrase),
            Self::Random8 => random_bytes(count, 8),
            Self::Random16 => random_bytes(count, 16),
            Self::Random32 => random_bytes(count, 32),
            Self::Counters => {
                shuffled(count, 1).into_iter().map(|number| counter_key(number as u64)).collect()
            }
            Self::Ycsb => (0..count as u64).map(ycsb_key).collect(),
            Self::WordPairs => of_words(text::word_pair)?,
            Self::ScoredFile(_) => self.members(count)?.names,
            Self::File(path) => {
                let lines = key_file::read(path)?;
                ensure!(lines.len() > 0, "{} has no keys", path.display());
                sample(&lines, count)
            }
        })
    }
}

pub fn counter_key(number: u64) -> Vec<u8> {
    format!("key:{number:012}").into_bytes()
}

/// The absolute value of the FNV-1a hash of a number, as YCSB takes it.
pub fn ycsb_hash(number: u64) -> u64 {
    let step = |hash: u64, byte: &u8| (hash ^ u64::from(*byte)).wrapping_mul(0x100_0000_01b3);
    (number.to_le_bytes().iter().fold(0xcbf2_9ce4_8422_2325, step) as i64).unsigned_abs()
}

fn ycsb_key(number: u64) -> Vec<u8> {
    format!("user{}", ycsb_hash(number)).into_bytes()
}

pub fn shuffled(count: usize, seed: u64) -> Vec<usize> {
    let mut numbers: Vec<usize> = (0..count).collect();
    Rng::with_seed(seed).shuffle(&mut numbers);
    numbers
}

fn sample(keys: &Keys, count: usize) -> Keys {
    shuffled(keys.len(), 1).into_iter().take(count).map(|index| keys.get(index)).collect()
}

fn random_bytes(count: usize, len: usize) -> Keys {
    distinct(count, |rng, key| {
        key.resize(len, 0);
        rng.fill(key);
    })
}

fn distinct(count: usize, mut write: impl FnMut(&mut Rng, &mut Vec<u8>)) -> Keys {
    let (mut rng, hasher) = (Rng::with_seed(1), hashbrown::DefaultHashBuilder::default());
    let mut seen = hashbrown::HashSet::with_capacity(count);
    let (mut keys, mut key) = (Keys::default(), Vec::new());
    while keys.len() < count {
        key.clear();
        write(&mut rng, &mut key);
        if seen.insert(hasher.hash_one(&key)) {
            keys.push(&key);
        }
    }
    keys
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn ycsb_keys_are_the_well_known_ones() {
        assert_eq!(ycsb_key(0), b"user6284781860667377211");
        assert_eq!(ycsb_key(1), b"user8517097267634966620");
    }

    #[test]
    fn shapes_have_their_documented_mean_lengths() {
        let means = Dataset::SHAPES.map(|shape| shape.keys(20_000).unwrap().mean_len());
        let documented = [9.4, 34.0, 60.0, 8.9, 36.0, 276.0];
        let is_near = |(mean, wanted): (&f64, f64)| (mean / wanted - 1.0).abs() < 0.02;
        assert!(means.iter().zip(documented).all(is_near), "{means:?}");
    }

    #[test]
    fn other_text_has_30_to_64_bytes() {
        use Dataset::*;
        for dataset in [Composite, Hashes, Tokens, Cyrillic, Chinese] {
            for key in dataset.keys(5000).unwrap().iter() {
                let text = str::from_utf8(key).unwrap();
                assert!((30..=64).contains(&text.len()), "{text}");
            }
        }
    }

    #[test]
    fn jobs_are_json() {
        for job in Dataset::Jobs.keys(100).unwrap().iter() {
            assert!(serde_json::from_slice::<serde_json::Value>(job).unwrap()["args"].is_array());
        }
    }
}
