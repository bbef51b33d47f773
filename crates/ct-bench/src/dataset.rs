//! The keys that benchmarks run on.

use std::fmt;
use std::path::{Path, PathBuf};
use std::str::FromStr;

use anyhow::{Context, Result, bail, ensure};
use fastrand::Rng;

use crate::key_file;

pub const WORD_LIST: &str = "/usr/share/dict/american-english-insane";

#[derive(Clone, PartialEq, Debug)]
pub enum Dataset {
    Random8,
    Random16,
    Ycsb,
    Counters,
    WordPairs,
    Urls,
    File(PathBuf),
}

const NAMED: [(&str, Dataset); 6] = [
    ("random8", Dataset::Random8),
    ("random16", Dataset::Random16),
    ("ycsb", Dataset::Ycsb),
    ("counters", Dataset::Counters),
    ("word-pairs", Dataset::WordPairs),
    ("urls", Dataset::Urls),
];

impl FromStr for Dataset {
    type Err = anyhow::Error;

    fn from_str(text: &str) -> Result<Self> {
        if let Some(path) = text.strip_prefix("file:") {
            return Ok(Self::File(path.into()));
        }
        match NAMED.into_iter().find(|(name, _)| *name == text) {
            Some((_, dataset)) => Ok(dataset),
            None => {
                bail!("expected file:PATH or one of {}", NAMED.map(|(name, _)| name).join(", "))
            }
        }
    }
}

impl fmt::Display for Dataset {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::File(path) => write!(f, "file:{}", path.display()),
            _ => NAMED
                .iter()
                .filter(|(_, named)| named == self)
                .try_for_each(|(name, _)| f.write_str(name)),
        }
    }
}

/// Keys end to end in one buffer.
#[derive(Default)]
pub struct Keys {
    bytes: Vec<u8>,
    ends: Vec<usize>,
}

impl Keys {
    pub fn len(&self) -> usize {
        self.ends.len()
    }

    #[inline]
    pub fn get(&self, index: usize) -> &[u8] {
        &self.bytes[index.checked_sub(1).map_or(0, |before| self.ends[before])..self.ends[index]]
    }

    pub fn iter(&self) -> impl Iterator<Item = &[u8]> {
        (0..self.len()).map(|index| self.get(index))
    }

    /// Each key after its length, for handing to another process.
    pub fn encode(&self) -> Vec<u8> {
        self.iter()
            .flat_map(|key| (key.len() as u32).to_le_bytes().into_iter().chain(key.iter().copied()))
            .collect()
    }

    pub fn decode(mut input: impl std::io::Read) -> Result<Self> {
        let mut encoded = Vec::new();
        input.read_to_end(&mut encoded)?;
        let mut rest = &encoded[..];
        let next = || {
            let (len, after) = rest.split_first_chunk()?;
            rest = after;
            rest.split_off(..u32::from_le_bytes(*len) as usize)
        };
        Ok(std::iter::from_fn(next).collect())
    }

    /// The length of every key, if they all have the same.
    pub fn fixed_len(&self) -> Option<usize> {
        let len = self.iter().next()?.len();
        self.iter().all(|key| key.len() == len).then_some(len)
    }
}

impl<K: AsRef<[u8]>> FromIterator<K> for Keys {
    fn from_iter<I: IntoIterator<Item = K>>(keys: I) -> Self {
        let mut all = Self::default();
        for key in keys {
            all.bytes.extend_from_slice(key.as_ref());
            all.ends.push(all.bytes.len());
        }
        all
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

pub fn shuffled(count: usize, seed: u64) -> Vec<u64> {
    let mut numbers: Vec<u64> = (0..count as u64).collect();
    Rng::with_seed(seed).shuffle(&mut numbers);
    numbers
}

impl Dataset {
    pub fn all() -> Vec<Self> {
        NAMED.map(|(_, dataset)| dataset).to_vec()
    }

    /// Distinct keys in random order, the same on every call. A file may have fewer than `count`.
    pub fn generate(&self, count: usize) -> Result<Keys> {
        let mut rng = Rng::with_seed(1);
        Ok(match self {
            Self::Random8 => distinct(count, || rng.u64(..).to_be_bytes().to_vec()),
            Self::Random16 => distinct(count, || rng.u128(..).to_be_bytes().to_vec()),
            Self::Ycsb => (0..count as u64).map(ycsb_key).collect(),
            Self::Counters => shuffled(count, 1).into_iter().map(counter_key).collect(),
            Self::WordPairs => {
                let words = words()?;
                let mut word = || words.get(rng.usize(..words.len()));
                distinct(count, || [word(), b" ", word()].concat())
            }
            Self::Urls => {
                let words = words()?;
                distinct(count, || url(&words, &mut rng))
            }
            Self::File(path) => {
                let lines = key_file::read(path)?;
                ensure!(lines.len() > 0, "{} has no keys", path.display());
                shuffled(lines.len(), 1)
                    .into_iter()
                    .take(count)
                    .map(|index| lines.get(index as usize))
                    .collect()
            }
        })
    }
}

fn words() -> Result<Keys> {
    key_file::read(Path::new(WORD_LIST)).context("this data set needs the package wamerican-insane")
}

fn distinct(count: usize, next: impl FnMut() -> Vec<u8>) -> Keys {
    let hasher = hashbrown::DefaultHashBuilder::default();
    let mut seen = hashbrown::HashSet::with_capacity(count);
    let is_new = |key: &Vec<u8>| seen.insert(std::hash::BuildHasher::hash_one(&hasher, key));
    std::iter::repeat_with(next).filter(is_new).take(count).collect()
}

/// One of 1,000 sites, the first much likelier than the last, then one of its 20 sections and a page.
fn url(words: &Keys, rng: &mut Rng) -> Vec<u8> {
    let word = |number: u64| words.get((ycsb_hash(number) % words.len() as u64) as usize);
    let site = 1000_f64.powf(rng.f64()) as u64;
    let (section, page) = (site * 1000 + rng.u64(..20), rng.u64(..));
    let id = format!("-{}.html", rng.u32(..10_000));
    [b"https://www.", word(site), b".com/", word(section), b"/", word(page), id.as_bytes()].concat()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn ycsb_keys_are_the_well_known_ones() {
        assert_eq!(ycsb_key(0), b"user6284781860667377211");
        assert_eq!(ycsb_key(1), b"user8517097267634966620");
    }
}
